"""Drafts the components of a log of work orders, alarms or changes of state."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from bayes_wtp._core.errors import comma_list
from bayes_wtp._core.moments import day_number, read_date
from bayes_wtp.drafting import roles
from bayes_wtp.drafting.exports import Export
from bayes_wtp.drafting.grouping import distinct_assets, group_by_tag
from bayes_wtp.drafting.interview import NONE, Answer, Interview
from bayes_wtp.drafting.lifetimes import dates_of_lives, has_outcomes
from bayes_wtp.drafting.models import DraftComponent, ask_repair, failure_model
from bayes_wtp.drafting.order_types import keep_failures
from bayes_wtp.drafting.plant_text import Section, plain
from bayes_wtp.drafting.registers import AssetGroup, Register
from bayes_wtp.drafting.settings import Settings
from bayes_wtp.drafting.states import choose_states
from bayes_wtp.drafting.windows import ask_window, silent_ends
from bayes_wtp.records.frames import column_values
from bayes_wtp.records.logs.state_changes import STATE
from bayes_wtp.spec.record_sources import FIRST_RECORD, LAST_RECORD
from bayes_wtp.tables.columns import ASSET, ColumnSpec
from bayes_wtp.tables.names import name_matcher, normalised, parent_matcher
from bayes_wtp.tables.vocabulary import COUNT, header_unit, mentions

_MANY_ASSETS = 200
_FEW_ROWS_AN_ASSET = 3
_SHARE_OF_OVERLAPS_IN_ALARMS = 0.05
_MANY_OVERLAPS = 20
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
        found_by_name="never",
    ),
)


def is_log(export: Export) -> bool:
    """Say whether a table has dates of events, and not only those of its assets' lives."""
    starts = roles.start_columns(export)
    if not starts or (has_outcomes(export) and not roles.is_likely_start(starts[0])):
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
            self._choose_downtime(kept)
            self._choose_count(kept)
            self._settle_duplicates(kept)
        all_rows = self._rows(_SPECS, filtered=False)
        failures = all_rows if is_of_states else self._rows(_SPECS + _DOWNTIME_SPECS, filtered=True)
        groups = self._groups()
        all_rows, failures = (self._of_known_assets(rows, groups) for rows in (all_rows, failures))
        if not is_of_states:
            self._settle_overlaps(failures)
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
        columns = roles.start_columns(self.export)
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
        settings = self.settings
        if self._ends(self.export) or roles.downtime_columns(self.export, settings.headers_taken):
            return False
        return choose_states(settings, settings.read(_SPECS, self.folder, filtered=False))

    def _ends(self, export: Export) -> list[str]:
        date = np.atleast_1d(np.array(plain(self.settings.columns["failed_at"]), object))[0]
        start = export.column(date)
        return [column.header for column in roles.end_columns(export, start)]

    def _choose_downtime(self, kept: Export) -> None:
        settings = self.settings
        ends = self._ends(kept)
        taken = [*settings.headers_taken, *self.export.time_by_date.values()]
        downtimes = [column.header for column in roles.downtime_columns(kept, taken)]
        likely_ends = [end for end in ends if roles.is_likely_end(kept.column(end))]
        likely = [
            header for header in downtimes if roles.is_likely_downtime(kept, kept.column(header))
        ]
        with_unit = [
            header
            for header in likely
            if header_unit(header) or roles.units_beside(kept, kept.column(header))
        ]
        # A start and an end need no unit, but without their times of day they are coarse.
        likeliest = with_unit + (
            likely_ends + likely if self._has_times() else likely + likely_ends
        )
        proposal = next(iter(likeliest), NONE)
        rivals = [header for header in ends + downtimes if header != proposal]
        answer = settings.interview.choose(
            "Which column gives the end of the repair, or the time out of service?",
            [*ends, *downtimes, NONE],
            proposal,
            f"it is likelier than {comma_list(rivals)}."
            if rivals
            else "it is the only such column.",
        )
        if answer.value in ends:
            settings.add_moment("restored_at", answer)
            if "dates" in settings.others and len(kept.column(answer.value).orders_of_dates) == 1:
                # The ends prove the order that the starts left open.
                del settings.others["dates"]
        elif answer.value in downtimes:
            settings.add_duration("downtime", answer)
            if likely_ends and answer.comment:
                # With the end read too, the reader says where the two disagree.
                settings.add_moment("restored_at", Answer(likely_ends[0], "Proposed: to compare."))
        if rest := [
            header for header in likely if header != answer.value and answer.value in likely
        ]:
            settings.interview.guesses.append(f"{comma_list(rest)} is not added to the downtime.")
        for header in ends + downtimes:
            if header not in settings.headers_taken:
                settings.ignore[header] = answer.comment and f"Proposed: '{header}' is no downtime."

    def _has_times(self) -> bool:
        return bool(np.nansum(self._rows(_SPECS, filtered=True)["failed_at"] % 1))

    def _choose_count(self, kept: Export) -> None:
        for column in kept.columns:
            is_free = column.header not in self.settings.headers_taken
            if is_free and column.are_whole_numbers and mentions(COUNT, column.header):
                is_named_so = normalised(column.header) == "count" and not column.are_row_numbers
                answer = self.interview.choose(
                    f"Is '{column.header}' the number of failures that a row stands for?",
                    ["yes", "no"],
                    "yes" if is_named_so else "no",
                    f"'{column.header}' may count failures, or something else.",
                )
                if answer.value == "yes":
                    self.settings.columns["count"] = Answer(column.header, answer.comment)
                    return
                self.settings.ignore[column.header] = answer.comment

    def _settle_duplicates(self, kept: Export) -> None:
        """Take identical rows for one order if orders have numbers, or times of day."""
        is_repeat = kept.rows.repeats(kept.rows.grid.columns)[kept.rows.is_used]
        if not is_repeat.any():
            return
        distinct = kept.only(~is_repeat)
        taken = self.settings.headers_taken
        numbers = [
            column.header
            for column in distinct.columns
            if column.header not in taken
            and roles.could_be_tags(column)
            and roles.is_identifier(column)
        ]
        if numbers:
            proposal, evidence = "count_once", f"with the same '{numbers[0]}'"
        elif self._has_times():
            proposal, evidence = "count_once", "down to the time of day"
        else:
            proposal, evidence = "keep", "but with no order number or time of day they may differ"
        self.settings.others["duplicates"] = self.interview.choose(
            "Do identical rows count once?",
            ["count_once", "keep"],
            proposal,
            f"{is_repeat.sum():,} rows repeat an earlier one, {evidence}.",
        )

    def _settle_overlaps(self, failures: pd.DataFrame) -> None:
        """Merge rows that overlap if they are many, as alarms and the lines of an order are."""
        if plain(self.settings.others.get("duplicates")) == "count_once":
            failures = failures.drop_duplicates()
        failures = failures.sort_values([ASSET, "failed_at"])
        began = failures["failed_at"]
        ended = np.fmax(
            column_values(failures, "restored_at"),
            began + column_values(failures, "downtime", default=0.0),
        )
        down_until = ended.groupby(failures[ASSET]).cummax().groupby(failures[ASSET]).shift()
        is_tie = failures.duplicated([ASSET, "failed_at"]).to_numpy()
        overlaps = (began < down_until).to_numpy() | is_tie
        if not overlaps.any() or "count" in self.settings.columns:
            return
        # Two failures on one day, or in one network, are nothing strange.
        are_timed = ((began % 1 > 0) | (began < down_until)).to_numpy()
        telling = (overlaps & are_timed).sum() if ASSET in self.settings.columns else 0
        is_telling = telling > min(_MANY_OVERLAPS, _SHARE_OF_OVERLAPS_IN_ALARMS * len(overlaps))
        self.settings.others["overlaps"] = self.interview.choose(
            "Are rows that overlap one outage?",
            ["merge", "keep"],
            "merge" if is_telling else "keep",
            f"in {overlaps.sum():,} of {len(overlaps):,} rows, the asset fails at the same moment "
            "as in another, or before that one ends.",
        )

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
