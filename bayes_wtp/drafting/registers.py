"""Recognises an asset register, and drafts the `assets` of each component from it."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayes_wtp._core.moments import day_number, read_date
from bayes_wtp.drafting import roles, words
from bayes_wtp.drafting.exports import Export
from bayes_wtp.drafting.grouping import group_by_tag
from bayes_wtp.drafting.interview import NONE, Answer, Interview
from bayes_wtp.drafting.plant_text import Section, plain
from bayes_wtp.drafting.settings import Settings
from bayes_wtp.spec.record_sources import FIRST_RECORD
from bayes_wtp.tables.names import name_matcher, normalised, parent_matcher
from bayes_wtp.tables.profiles import ColumnProfile, sampled_rows
from bayes_wtp.tables.vocabulary import mentions

_SHARE_LISTED_ONCE = 0.6


@dataclass(frozen=True, eq=False)
class AssetGroup:
    """The assets of one component, and its keys that name them."""

    name: str
    assets: list[str]
    keys: Section
    last_retirement: float = math.inf
    """The day on which the last of them left service, if all have."""


@dataclass
class Register:
    export: Export
    names: ColumnProfile
    log_count: int = 1
    """The number of logs that are still to take their components from it."""
    _groups: list[AssetGroup] | None = None

    @classmethod
    def of_assets_in(cls, export: Export, logs: list[Export]) -> Register | None:
        """Take a table for a register if it lists, about once each, the assets that logs name."""
        dates = list(filter(roles.holds_dates, export.columns))
        has_events = not all(mentions(words.PAPERWORK, column.header) for column in dates)
        if has_events and not roles.installations_first(_dated(export)):
            return None
        for names in roles.asset_columns(export):
            if len(names.counts) < _SHARE_LISTED_ONCE * len(names.cells):
                continue
            if count := sum(_names_assets(log, list(names.counts.index)) for log in logs):
                return cls(export, names, count)
        return None

    def groups_for(self, tags: Iterable[str], interview: Interview) -> list[AssetGroup]:
        """Return the groups that a log has rows of. The last log takes those that are left too."""
        if self._groups is None:
            self._groups = self._all_groups(interview)
        self.log_count -= 1
        match_asset, match_parent = name_matcher(self.assets), parent_matcher(self.assets)
        named = {match_asset(tag) or match_parent(tag) for tag in tags}
        taken = [group for group in self._groups if self.log_count < 1 or named & set(group.assets)]
        self._groups = [group for group in self._groups if group not in taken]
        return taken

    def without_bygone(
        self, groups: list[AssetGroup], window: Section, interview: Interview
    ) -> list[AssetGroup]:
        """Leave out the groups whose assets had all been retired before the log began."""
        start = str(plain(window["from"]))
        if start == FIRST_RECORD:
            return groups
        first_day = day_number(read_date(start))
        bygone = [group for group in groups if group.last_retirement < first_day]
        for group in bygone:
            interview.tell(
                f"{group.name} is left out: its assets were retired before the log begins."
            )
        return [group for group in groups if group not in bygone]

    @property
    def assets(self) -> list[str]:
        return list(self.names.counts.index)

    def _all_groups(self, interview: Interview) -> list[AssetGroup]:
        """Group the assets by a column of classes, or else by their tags."""
        export = self.export
        settings = Settings(export, interview)
        keys = Section(column=self.names.header)
        dated = _dated(export)
        for column in roles.installations_first(dated):
            key = "retired" if roles.is_of_retirement(column) else "installed"
            if key in keys:
                settings.ignore[column.header] = f"Proposed: '{column.header}' is another date."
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
            by_name = {
                stem or export.stem: tags for stem, tags in group_by_tag(self.assets).items()
            }
            filters = {name: {self.names.header: assets} for name, assets in by_name.items()}
        else:
            kinds = export.column(class_header.value)
            spellings = {normalised(value): value for value in reversed(kinds.counts.index)}
            values = [*reversed(spellings.values()), *[""] * bool(kinds.cells.is_empty.any())]
            filters = {value or "other": {kinds.header: [value]} for value in values}
        groups = []
        for name, where in filters.items():
            ((header, values),) = where.items()
            members = export.with_values(header, values)
            source = Section(settings.keys() | keys)
            if len(filters) > 1:
                source["where"] = Answer(where, class_header.comment)
            assets = list(members.column(self.names.header).counts.index)
            component_keys = Section(assets=source, **_exposure(members))
            retired = self._retirements(members, keys)
            if len(retired) and np.isfinite(self._retirements(export, keys)).all():
                # With a date for every asset, the latest must be that of the export.
                latest = self._retirements(export, keys).max()
                in_service = retired.index[retired == latest]
                retired[in_service] = math.inf
                reason = "Proposed: these have the register's last date, and so are in service."
                component_keys["retired"] = Answer(dict.fromkeys(in_service, "no"), reason)
            groups.append(
                AssetGroup(
                    name, assets, component_keys, retired.max() if len(retired) else math.inf
                )
            )
        return groups

    def _retirements(self, export: Export, keys: Section) -> pd.Series:
        """Return by asset its day of retirement, or infinity. It is empty if nothing says."""
        if "retired" not in keys or export.row_count > len(sampled_rows(export.row_count)):
            return pd.Series(dtype=float)
        readings = export.column(str(plain(keys["retired"]))).moment_readings
        names = export.column(self.names.header).cells.text.to_pylist()
        return pd.Series(readings[0] if readings else np.nan, names).fillna(math.inf)


def _dated(export: Export) -> list[ColumnProfile]:
    return [column for column in export.columns if roles.holds_dates(column) or column.are_years]


def _names_assets(log: Export, assets: list[str]) -> bool:
    match_asset = name_matcher(assets)
    for tags in filter(roles.is_likely_asset, roles.asset_columns(log, assets)[:1]):
        is_listed = [bool(match_asset(tag)) for tag in tags.counts.index]
        return bool(tags.counts[is_listed].sum() >= roles.SHARE_REGISTERED * tags.counts.sum())
    return False


def _exposure(export: Export) -> dict[str, object]:
    for column in export.columns:
        is_positive = (
            column.numbers is not None and not column.blank_count and column.numbers.min() > 0
        )
        if is_positive and mentions(words.LENGTH, column.header):
            reason = "Proposed: failures are taken to be proportional to the length."
            return {"exposure": Answer(column.header, reason)}
    return {}
