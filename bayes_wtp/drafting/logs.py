"""Drafts the components of a log of work orders, alarms or changes of state."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from bayes_wtp._core.errors import comma_list
from bayes_wtp._core.moments import day_number, read_date
from bayes_wtp.drafting import roles, words
from bayes_wtp.drafting.downtimes import choose_downtime, end_headers
from bayes_wtp.drafting.exports import Export
from bayes_wtp.drafting.grouping import distinct_assets, group_by_tag
from bayes_wtp.drafting.interview import NONE, Answer, Interview
from bayes_wtp.drafting.lifetimes import dates_of_lives, has_outcomes
from bayes_wtp.drafting.models import DraftComponent, ask_repair, failure_model
from bayes_wtp.drafting.order_types import keep_failures, without_other_work
from bayes_wtp.drafting.plant_text import Section, plain
from bayes_wtp.drafting.registers import AssetGroup, Register
from bayes_wtp.drafting.repeats import choose_count, settle_duplicates, settle_overlaps
from bayes_wtp.drafting.settings import Settings
from bayes_wtp.drafting.states import choose_states
from bayes_wtp.drafting.windows import ask_window, silent_ends
from bayes_wtp.records.logs.state_changes import STATE
from bayes_wtp.spec.record_sources import FIRST_RECORD, LAST_RECORD
from bayes_wtp.tables.columns import ASSET, ColumnSpec
from bayes_wtp.tables.names import name_matcher, normalised, parent_matcher
from bayes_wtp.tables.vocabulary import mentions

_MANY_ASSETS = 200
_FEW_ROWS_AN_ASSET = 3
_SPECS = (
    ColumnSpec(ASSET, "name", required=False, allow_blanks=True, found_by_name="never"),
    ColumnSpec("failed_at", "moment", allow_blanks=True),
)
_DOWNTIME_SPECS = (
    ColumnSpec("downtime", "duration", required=False, allow_blanks=True, found_by_name="never"),
    ColumnSpec(
        "restored_at",
        "moment",
        required=False,
        allow_blanks=True,
        is_end=True,
        start="failed_at",
        found_by_name="never",
    ),
)


def is_log(export: Export) -> bool:
    """Say whether a table has dates of events, and not only those of its assets' lives."""
    starts = roles.start_columns(export)
    if not starts:
        return False
    # A list of lives may have dates, but rarely their times of day.
    is_timed = not starts[0].are_bare_dates and not mentions(words.PAPERWORK, starts[0].header)
    if has_outcomes(export) and not (is_timed or roles.is_likely_start(starts[0])):
        return False
    is_of_outages = any(map(roles.is_likely_end, roles.end_columns(export, starts[0])))
    return (is_of_outages or not roles.is_of_installation(starts[0])) and not dates_of_lives(export)


@dataclass
class LogDraft:
    """Works out one log's settings, in the order in which each helps to tell the next."""

    export: Export
    register: Register | None
    interview: Interview
    folder: Path
    settings: Settings = field(init=False)

    def components(self) -> list[DraftComponent]:
        self.settings = settings = Settings(self.export, self.interview)
        self._choose_asset()
        self._choose_start()
        is_of_states = self._choose_states()
        if not is_of_states:
            kept = keep_failures(settings)
            has_times = self._has_times()
            choose_downtime(settings, kept, has_times=has_times)
            choose_count(settings, kept, of="failures")
            settle_duplicates(settings, kept, has_times=has_times)
        settings.tell_what_is_read()
        all_rows = self._rows(_SPECS, filtered=False)
        failures = all_rows if is_of_states else self._rows(_SPECS + _DOWNTIME_SPECS, filtered=True)
        groups = self._groups()
        all_rows, failures = (self._of_known_assets(rows, groups) for rows in (all_rows, failures))
        if not is_of_states:
            settle_overlaps(settings, failures)
        window = ask_window(all_rows, self.interview, has_register=bool(self.register))
        self._settle_rows_outside(window, failures)
        _, ended_early = ([], {}) if self.register else silent_ends(all_rows)
        if self.register:
            groups = self.register.without_bygone(groups, window, self.interview)
        return [self._component(group, failures, window, ended_early) for group in groups]

    def _choose_asset(self) -> None:
        registered = self.register.assets if self.register else ()
        columns = roles.asset_columns(self.export, registered)
        proposal, reason = NONE, "no column seems to name assets, so all rows are of one."
        if columns and (roles.is_likely_asset(columns[0]) or self.register):
            tags = columns[0].counts
            proposal = columns[0].header
            reason = f"it holds {comma_list(tags.index, limit=5)}."
            is_network = len(tags) > _MANY_ASSETS and tags.mean() < _FEW_ROWS_AN_ASSET
            if is_network and not self.register:
                proposal = NONE
                reason = (
                    f"'{columns[0].header}' names {len(tags):,} assets, but those that never "
                    "failed are unknown without a register. So all are taken as one."
                )
        options = [*(column.header for column in columns), NONE]
        answer = self.interview.choose("Which column names the asset?", options, proposal, reason)
        if answer.value != NONE:
            self.settings.columns[ASSET] = answer
        else:
            self.settings.others["file"] = Answer(self.export.file, answer.comment)
            likely = [column.header for column in columns if roles.is_likely_asset(column)]
            self.settings.ignore |= dict.fromkeys(likely, "")

    def _choose_start(self) -> None:
        # Planned work has no date of failure, and may be most of the rows.
        columns = roles.start_columns(without_other_work(self.export))
        columns = columns or roles.start_columns(self.export)
        answer = self.interview.choose(
            "Which column says when it failed?",
            [column.header for column in columns],
            columns[0].header,
            f"it is likelier than {comma_list(column.header for column in columns[1:])}."
            if columns[1:]
            else "it has the only dates.",
        )
        self.settings.add_moment("failed_at", answer)
        start = self.export.column(answer.value)
        self.settings.settle_order_of_dates([start])

    def _choose_states(self) -> bool:
        """Ask whether a log with one moment a row is of changes of state."""
        settings, export = self.settings, self.export
        downtimes = roles.downtime_columns(export, settings.headers_taken)
        has_downtimes = any(roles.is_likely_downtime(export, column) for column in downtimes)
        ends = map(export.column, end_headers(settings, export))
        if has_downtimes or any(map(roles.is_likely_end, ends)):
            return False
        return choose_states(settings, settings.read(_SPECS, self.folder, filtered=False))

    def _has_times(self) -> bool:
        return bool(np.nansum(self._rows(_SPECS, filtered=True)["failed_at"] % 1))

    def _groups(self) -> list[AssetGroup]:
        settings = self.settings
        if ASSET not in settings.columns:
            return [AssetGroup(self.export.stem, [], Section())]
        tags = self.export.column(str(plain(settings.columns[ASSET])))
        assets, sub_locations = distinct_assets(tags.counts.to_dict())
        if self.register:
            groups = self.register.groups_for(tags.counts.index, self.interview)
            match_asset = name_matcher(self.register.assets)
            match_parent = parent_matcher(self.register.assets)
            unlisted = [tag for tag in tags.counts.index if not match_asset(tag)]
            sub_locations = [tag for tag in unlisted if match_parent(tag)]
            strangers = [tag for tag in unlisted if not match_parent(tag)]
        else:
            reason = "Proposed: their tags are alike, so they share their parameters."
            groups = [
                AssetGroup(
                    stem or self.export.stem,
                    members,
                    Section(assets=Answer(members, reason)),
                )
                for stem, members in group_by_tag(assets).items()
            ]
            known = set(map(normalised, [*assets, *sub_locations]))
            strangers = [tag for tag in tags.counts.index if normalised(tag) not in known]
        if sub_locations:
            settings.others["sub_locations"] = self.interview.choose(
                "Do the failures of sub-locations count as their asset's?",
                ["include", "leave_out"],
                "include",
                f"{comma_list(sub_locations, limit=4)} seem to be parts of other assets.",
            )
        lost = int(tags.counts[strangers].sum()) + tags.blank_count
        if len(groups) > 1 or lost:
            remark = (
                f"Proposed: {lost:,} rows name no known asset, and count nowhere." if lost else ""
            )
            if lost:
                self.interview.tell(f"  {lost:,} rows name no known asset, and count nowhere.")
            settings.others["other_assets"] = Answer("leave_out", remark)
        return groups

    def _of_known_assets(self, rows: pd.DataFrame, groups: list[AssetGroup]) -> pd.DataFrame:
        """Give each row its asset, and leave out those that have none."""
        if ASSET not in rows:
            return rows.assign(asset="")
        assets = [asset for group in groups for asset in group.assets]
        match_asset, match_parent = name_matcher(assets), parent_matcher(assets)
        asset_of = {tag: match_asset(tag) or match_parent(tag) for tag in rows[ASSET].unique()}
        return rows.assign(asset=rows[ASSET].map(asset_of)).dropna(subset=ASSET)

    def _settle_rows_outside(self, window: Section, failures: pd.DataFrame) -> None:
        start, end = (str(plain(window[key])) for key in ("from", "to"))
        days = failures["failed_at"]
        count = 0
        if start != FIRST_RECORD:
            count += int((days < day_number(read_date(start))).sum())
        if end != LAST_RECORD:
            count += int((days >= day_number(read_date(end)) + 1).sum())
        if count or self.register:
            where = "their asset's time in service" if self.register else "the window"
            comment = f"Proposed: failures outside {where} do not count. 'check' says how many."
            self.settings.others["outside"] = Answer("leave_out", comment)

    def _component(
        self,
        group: AssetGroup,
        failures: pd.DataFrame,
        window: Section,
        ended_early: dict[str, str],
    ) -> DraftComponent:
        own = failures[failures[ASSET].isin(group.assets)] if group.assets else failures
        keys = Section(group.keys)
        if retired := {asset: day for asset, day in ended_early.items() if asset in group.assets}:
            names = self.interview.choose_several(
                "Which of these have left service?",
                [*retired, NONE],
                list(retired),
                f"the rows of {comma_list(retired)} end long before the others.",
            )
            dates = {asset: day if asset in names.value else "no" for asset, day in retired.items()}
            keys["retired"] = Answer(dates, names.comment)
        has_downtimes = STATE in self.settings.columns or bool(
            own.filter(["downtime", "restored_at"]).notna().any(axis=None)
        )
        keys |= failure_model(len(group.assets))
        keys["repair"] = ask_repair(
            group.name, self.interview, has_records=has_downtimes and len(own) > 0
        )
        log = (
            self.settings.keys()
            if len(own)
            else Answer(NONE, "Proposed: no failure names these assets.")
        )
        keys["records"] = Section(failures=log, observed=window)
        return DraftComponent(group.name, group.assets, keys, is_dated=True)

    def _rows(self, specs: tuple[ColumnSpec, ...], *, filtered: bool) -> pd.DataFrame:
        table = self.settings.read(specs, self.folder, filtered=filtered)
        return table.frame.dropna(subset="failed_at")
