"""Recognises an asset register, and drafts the `assets` of each component from it."""

from __future__ import annotations

from dataclasses import dataclass

from bayes_wtp.drafting import roles, words
from bayes_wtp.drafting.exports import Export
from bayes_wtp.drafting.grouping import group_by_tag
from bayes_wtp.drafting.interview import NONE, Answer, Interview
from bayes_wtp.drafting.plant_text import Section
from bayes_wtp.drafting.settings import Settings
from bayes_wtp.tables.names import normalised
from bayes_wtp.tables.profiles import ColumnProfile
from bayes_wtp.tables.vocabulary import mentions

_SHARE_REGISTERED = 0.5


@dataclass(frozen=True)
class AssetGroup:
    """The assets of one component, and its keys that name them."""

    name: str
    assets: list[str]
    keys: Section


@dataclass(frozen=True)
class Register:
    export: Export
    names: ColumnProfile

    @classmethod
    def of_assets_in(cls, export: Export, others: list[Export]) -> Register | None:
        """Take a table for a register if it lists, once each, the assets that another names."""
        dates = [column for column in export.columns if roles.holds_dates(column)]
        if dates and not any(map(roles.is_of_installation, dates)):
            return None
        for names in filter(roles.is_identifier, roles.asset_columns(export)):
            listed = set(map(normalised, names.counts.index))
            for other in others:
                for tags in filter(roles.is_likely_asset, roles.asset_columns(other, listed)[:1]):
                    is_listed = [normalised(tag) in listed for tag in tags.counts.index]
                    if tags.counts[is_listed].sum() >= _SHARE_REGISTERED * tags.counts.sum():
                        return cls(export, names)
        return None

    @property
    def assets(self) -> list[str]:
        return list(self.names.counts.index)

    def groups(self, interview: Interview) -> list[AssetGroup]:
        """Group the assets by a column of classes, or else by their tags."""
        export = self.export
        settings = Settings(export, interview)
        keys = Section(column=self.names.header)
        dated = [
            column for column in export.columns if roles.holds_dates(column) or column.are_years
        ]
        for column in filter(roles.is_of_installation, dated):
            key = "retired" if roles.is_of_retirement(column) else "installed"
            keys.setdefault(key, Answer(column.header, "Proposed: by its header."))
        settings.settle_order_of_dates(dated)
        classes = [column.header for column in roles.code_columns(export, [self.names.header])]
        likely = [header for header in classes if mentions(words.ASSET_CLASS, header)]
        class_header = interview.choose(
            f"Which column of {export.name} tells the kinds of equipment apart?",
            [*classes, NONE],
            next(iter(likely), NONE),
            "assets of one kind share their parameters.",
        )
        if class_header.value == NONE:
            by_name = group_by_tag(self.assets)
            filters = {name: {self.names.header: assets} for name, assets in by_name.items()}
        else:
            kinds = export.column(class_header.value)
            values = [*kinds.counts.index, *[""] * bool(kinds.cells.is_empty.any())]
            filters = {value or "other": {kinds.header: [value]} for value in values}
        groups = []
        for name, where in filters.items():
            ((header, values),) = where.items()
            members = export.with_values(header, values)
            source = Section(settings.keys() | keys)
            if len(filters) > 1:
                source["where"] = Answer(where, class_header.comment)
            assets = list(members.column(self.names.header).counts.index)
            groups.append(AssetGroup(name, assets, Section(assets=source, **_exposure(members))))
        return groups


def _exposure(export: Export) -> dict[str, object]:
    for column in export.columns:
        is_positive = (
            column.numbers is not None and not column.blank_count and column.numbers.min() > 0
        )
        if is_positive and mentions(words.LENGTH, column.header):
            reason = "Proposed: failures are taken to be proportional to the length."
            return {"exposure": Answer(column.header, reason)}
    return {}
