"""Names the columns that are not read, though their values could change the answer.

Each rule asks whether an unread column could be something that the table lacks. It judges by the
values first. A header can raise the question too, or settle which of two remedies is offered.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from bayes_wtp._core.arrays import BoolArray
from bayes_wtp._core.errors import InputError, Place, comma_list, warn
from bayes_wtp._core.units import DAYS_IN, YEAR
from bayes_wtp.records.frames import column_values
from bayes_wtp.records.logs.state_changes import STATE
from bayes_wtp.tables import vocabulary as words
from bayes_wtp.tables.cells import quoted
from bayes_wtp.tables.columns import ASSET, UNIT, time_of_day_name
from bayes_wtp.tables.faults import as_yaml
from bayes_wtp.tables.flags import CENSORED, FAILED, outcomes_of_codes, yes_or_no
from bayes_wtp.tables.header_search import similarity
from bayes_wtp.tables.profiles import ColumnProfile, sampled_rows
from bayes_wtp.tables.source import TableSource
from bayes_wtp.tables.table import RecordTable
from bayes_wtp.tables.vocabulary import header_unit, marks_failure, mentions

_SIMILARITY_TO_WARN = 0.75
_MAX_CODES = 12
_MIN_ROWS_FOR_A_STATUS = 4
_NEARLY_ALL = 0.9
_SHARE_OF_ONES_IN_A_LIST = 0.25
_SHARE_OF_ONES_IN_A_LOG = 0.5


def name_unread_columns(
    table: RecordTable, source: TableSource, *, except_for: Collection[str] = ()
) -> None:
    """Warn of each such column once. Refuse to take the suspensions of a list for failures."""
    questions = _Questions(table, source)
    rules: list[Callable[[ColumnProfile], str | None]] = [
        questions.time_of_day,
        questions.unit,
        questions.outcome,
        questions.installation,
        questions.end,
        questions.downtime,
        questions.misspelling,
        questions.count,
        questions.bound,
        questions.kind_of_order,
    ]
    if {"failed_at", STATE} <= set(table.frame):
        # The states themselves say what is a failure, and how long it lasts.
        rules = [questions.time_of_day, questions.installation]
    for profile in table.unread:
        if profile.header in except_for:
            continue
        if question := next(filter(None, (rule(profile) for rule in rules)), None):
            warn(not_read(profile.header, question), Place(table.source))
    # A header alone has no values to judge by.
    for profile in table.others.values() if table.frame.empty else ():
        if table.uses[profile.header] is None and (question := questions.misspelling(profile)):
            warn(not_read(profile.header, question), Place(table.source))


def not_read(header: str, question: str) -> str:
    return (
        f"the column '{header}' is not read. {question} If it is of no use, add "
        f"ignore: {as_yaml([header])}."
    )


@dataclass(frozen=True)
class _Questions:
    """Each rule returns what to ask of a column, with the line to write, or else None."""

    table: RecordTable
    source: TableSource

    def time_of_day(self, profile: ColumnProfile) -> str | None:
        name = self._date_by_time_column.get(profile.header)
        if name is None:
            return None
        date = self.table.header_of(name)
        return f"If it is the time of day of '{date}', {_write(name, [date, profile.header])}."

    def unit(self, profile: ColumnProfile) -> str | None:
        for name, assumed in self.table.assumed_units.items():
            if profile.units - {assumed} and UNIT not in self.table.uses.values():
                return (
                    f"It holds units ({self._values(profile)}), but all of "
                    f"'{self.table.header_of(name)}' is taken as {assumed}. If they are its units, "
                    f"{_write(UNIT, profile.header)}."
                )
        return None

    def outcome(self, profile: ColumnProfile) -> str | None:
        """Ask about a status that may tell failures from lives that had not ended."""
        if not self._lacks(CENSORED, FAILED):
            return None
        texts = list(profile.counts.index)
        header = profile.header
        outcomes = outcomes_of_codes(texts) if len(texts) <= _MAX_CODES else None
        every_row = "Without it, every row counts as a failure."
        if outcomes and len(outcomes) == len(texts) and len(set(outcomes.values())) == 2:
            remedy = f"To read it, {_write(FAILED, header)}."
            question = f"It holds {self._values(profile)}. {every_row} {remedy}"
            raise InputError(not_read(header, question), Place(self.table.source))

        meanings = yes_or_no(texts) if len(texts) <= _MAX_CODES else {}
        is_yes_or_no = len(meanings) == len(texts)
        says_failed = marks_failure(header)
        if is_yes_or_no and self._may_be_counts(profile) and says_failed is None:
            return None
        if is_yes_or_no and says_failed is not None:
            return f"{every_row} To read it, {_write(FAILED if says_failed else CENSORED, header)}."
        is_two_valued = len(texts) + bool(profile.blank_count) == 2
        if is_yes_or_no and is_two_valued:
            yes = next((text for text in texts if meanings[text]), "a yes")
            return (
                f"{every_row} If {quoted(yes)} marks a failure, {_write(FAILED, header)}; if it "
                f"marks one still running, {_write(CENSORED, header)}."
            )
        has_survivors = outcomes and not all(outcomes.values())
        is_a_status = is_two_valued and self._varies_within_assets(profile) and not profile.units
        if not (has_survivors or is_a_status) or self._may_be_counts(profile):
            return None
        outcomes = outcomes or {}
        failed = [text for text in texts if outcomes.get(text, not any(outcomes.values()))]
        failed = failed if outcomes and failed else texts[:1]
        others = [text for text in texts if text not in failed] + [""] * bool(profile.blank_count)
        codes = as_yaml({FAILED: failed, CENSORED: others})
        return (
            f"It holds {self._values(profile)}. {every_row} If it tells which are, "
            f"{_write(FAILED, header)} and codes: {codes}, or the other way round."
        )

    def installation(self, profile: ColumnProfile) -> str | None:
        """Ask about dates that precede all else that is known of their asset."""
        table = self.table
        in_a_log = "failed_at" in table.frame and table.dated and ASSET in table.frame
        if not (self._lacks("installed") and "duration" not in table.specs) and not in_a_log:
            return None
        first = (
            self._sample.filter(["from", "to", "retired", "failed_at"]).min(axis=1).to_numpy(float)
        )
        precedes = any(
            _nearly_all((days <= first)[~np.isnan(days)]) or np.isnan(first).all()
            for days in profile.moment_readings
        )
        if not precedes or mentions(words.RETIREMENT, profile.header):
            return None
        if not in_a_log:
            return f"If it says when the assets were new, {_write('installed', profile.header)}."
        repeats_assets = self._sample[ASSET].duplicated().any()
        is_constant = repeats_assets and not self._varies_within_assets(profile)
        if not (is_constant or mentions(words.INSTALLATION, profile.header)):
            return None
        source = self.source
        register: dict[str, object] = {
            "file": source.file if isinstance(source.file, str) else "..."
        }
        register |= {key: value for key in ("sheet", "encoding") if (value := getattr(source, key))}
        register |= {"column": table.header_of(ASSET), "installed": profile.header}
        return (
            "If it says when the assets were new, and each has a row here, give the component "
            f"assets: {as_yaml(register)}, and put it under 'ignore' here."
        )

    def end(self, profile: ColumnProfile) -> str | None:
        """Ask about dates that follow the start of their row."""
        if self._lacks("retired"):
            name, start, what = "retired", "installed", "when assets left service"
        elif self._lacks("restored_at", "downtime") and self.table.dated:
            name, start, what = "restored_at", "failed_at", "when the repairs ended"
        else:
            return None
        began = np.floor(column_values(self._sample, start, default=-np.inf))
        # An order's number may be of the size of a date, but does not keep close to the start.
        longest = YEAR if name == "restored_at" and profile.numbers is not None else np.inf
        gaps = [(days - began)[~np.isnan(days)] for days in profile.moment_readings]
        if not any(_nearly_all((gap >= 0) & (gap <= longest)) for gap in gaps):
            return None
        return f"If it says {what}, {_write(name, profile.header)}."

    def downtime(self, profile: ColumnProfile) -> str | None:
        has_none = not {"downtime", "restored_at", "duration"} & set(self.table.frame)
        if not (has_none and "downtime" in self.table.specs):
            return None
        header = profile.header
        has_unit = header_unit(header) and not mentions(words.RUNNING_TIME, header)
        is_named_so = has_unit or mentions(words.DOWNTIME, header) or self._is_beside_units(profile)
        is_a_time_of_day = profile.is_time_of_day(follows_date=False) and self._follows_a_date(
            profile
        )
        if (profile.durations is not None and not is_a_time_of_day) or (
            profile.numbers is not None and is_named_so
        ):
            return f"If it is the time out of service, {_write('downtime', header)}."
        return None

    def misspelling(self, profile: ColumnProfile) -> str | None:
        for name, spec in self.table.specs.items():
            could_be_missed = spec.found_by_name == "always" and not self._is_a_stand_in(name)
            is_alike = similarity(name, profile.header) >= _SIMILARITY_TO_WARN
            # A header such as 'uncensored' is alike, and means the opposite.
            is_opposite = name == CENSORED and marks_failure(profile.header)
            is_of_other_kind = spec.kind == "moment" and profile.are_times_of_day
            may_be_it = could_be_missed and is_alike and not (is_opposite or is_of_other_kind)
            if may_be_it and self._lacks(name):
                return f"If it holds '{name}', {_write(name, profile.header)}."
        return None

    def count(self, profile: ColumnProfile) -> str | None:
        if not (self._lacks("count") and self._may_be_counts(profile)):
            return None
        return (
            "Each row counts as one. If it gives the number that a row stands for, "
            f"{_write('count', profile.header)}."
        )

    def bound(self, profile: ColumnProfile) -> str | None:
        """Ask about a second time in a list, which may truncate or censor the durations."""
        table = self.table
        if "entry" not in table.specs or "duration" not in table.frame or profile.numbers is None:
            return None
        duration_header = table.header_of("duration")
        in_header = header_unit(profile.header)
        unit = in_header or table.unit_of("duration")
        if not unit or profile.are_row_numbers or len(profile.counts) < 2:
            return None
        days = profile.numbers * DAYS_IN[unit]
        duration = self._sample["duration"].to_numpy()
        # Without a unit of its own, it must at least be of the size of the durations.
        is_comparable = 0.2 < np.nanmean(days) / max(duration.mean(), 1e-9) < 5
        if not (in_header or is_comparable) or mentions(words.DOWNTIME, profile.header):
            return None
        and_unit = "" if in_header or self.source.time_unit else f" and time_unit: {unit}"
        if self._lacks("entry") and not (days > duration * (1 + 1e-9)).any():
            question = f"If each was watched only from that age, {_write('entry', profile.header)}{and_unit}."
            if self._lacks("at_most"):
                interval = as_yaml({"duration": profile.header, "at_most": duration_header})
                question += f" If each was last seen working at that age, write columns: {interval}{and_unit}."
            return question
        if self._lacks("at_most") and not (days < duration * (1 - 1e-9)).any():
            return f"If each had failed by then, {_write('at_most', profile.header)}{and_unit}."
        return None

    def kind_of_order(self, profile: ColumnProfile) -> str | None:
        """Ask about a status that may tell failures from other rows of a log."""
        texts = list(profile.counts.index)
        if "failed_at" not in self.table.frame or len(texts) > _MAX_CODES or profile.units:
            return None
        others = [text for text in texts if mentions(words.NOT_A_FAILURE, text)]
        meanings = yes_or_no(texts)
        is_yes_or_no = len(meanings) == len(texts)
        is_two_valued = len(texts) + bool(profile.blank_count and is_yes_or_no) == 2
        is_coded = is_yes_or_no or not (profile.date_readings or profile.numbers is not None)
        if others:
            kept: object = {"not": others}
        elif is_two_valued and is_coded and self._varies_within_assets(profile):
            if len(self.table.frame) < _MIN_ROWS_FOR_A_STATUS or self._has_lines_of_orders:
                return None
            failures = [text for text in texts if meanings.get(text, marks_failure(text))]
            if len(failures) == len(texts) > 1:
                return None
            kept = {"not": [""]} if failures == texts else failures or texts[:1]
        else:
            return None
        return (
            f"It holds {self._values(profile)}, and every row counts as a failure. If not all are, "
            f"keep those that are, as in where: {as_yaml({profile.header: kept})}."
        )

    @property
    def _has_lines_of_orders(self) -> bool:
        """Whether nearly every row shares its moment, which has a warning of its own."""
        moments = self.table.frame.filter([ASSET, "failed_at"])
        return _nearly_all(moments.duplicated(keep=False).to_numpy())

    @cached_property
    def _sample(self) -> pd.DataFrame:
        """The rows that the arrays of a profile are of."""
        return self.table.frame.iloc[sampled_rows(len(self.table.frame))]

    @cached_property
    def _date_by_time_column(self) -> dict[str, str]:
        """Pair each column of dates without times with the nearest unread column of times."""
        table = self.table
        headers = list(table.uses)
        free = {headers.index(profile.header): profile for profile in table.unread}
        bare_dates = {headers.index(table.header_of(name)): name for name in self._bare_dates()}
        pairs = {}
        # To its right, then to its left, and then anywhere.
        for distances in ([1], [-1], [*range(2, len(headers)), *range(-2, -len(headers), -1)]):
            for position in list(bare_dates):
                for distance in distances:
                    profile = free.get(position + distance)
                    if profile and profile.is_time_of_day(follows_date=distance == 1):
                        pairs[free.pop(position + distance).header] = bare_dates.pop(position)
                        break
        return pairs

    def _bare_dates(self) -> Iterator[str]:
        table = self.table
        for name, spec in table.specs.items():
            is_read = spec.kind == "moment" and table.dated and name in table.uses.values()
            has_times = time_of_day_name(name) in table.uses.values()
            if (
                is_read
                and not (has_times or spec.may_be_year)
                and not (table.frame[name] % 1).any()
            ):
                yield name

    def _may_be_counts(self, profile: ColumnProfile) -> bool:
        numbers = profile.numbers
        if numbers is None or not profile.are_whole_numbers or np.nanmax(numbers) <= 1:
            return False
        if mentions(words.COUNT, profile.header) and not header_unit(profile.header):
            return not profile.are_row_numbers or words.spaced(profile.header) != "n"
        if mentions(words.LABEL, profile.header):
            return False
        is_a_log = "failed_at" in self.table.frame
        least_share = _SHARE_OF_ONES_IN_A_LOG if is_a_log else _SHARE_OF_ONES_IN_A_LIST
        return (
            (numbers == 1).mean() >= least_share
            and np.nanmin(numbers) == 1
            and not profile.are_row_numbers
            and self._varies_within_assets(profile)
        )

    def _varies_within_assets(self, profile: ColumnProfile) -> bool:
        """Say whether a column is more than a property of each asset, as far as can be told."""
        if ASSET not in self._sample or not self._sample[ASSET].duplicated().any():
            return True
        values = pd.Series(profile.sample.text.to_pylist())
        return bool(values.groupby(self._sample[ASSET].to_numpy()).nunique().max() > 1)

    def _is_beside_units(self, profile: ColumnProfile) -> bool:
        return any(
            other.position == profile.position + 1 and other.units for other in self.table.unread
        )

    def _follows_a_date(self, profile: ColumnProfile) -> bool:
        before = (
            other for other in self.table.others.values() if other.position == profile.position - 1
        )
        return any(other.date_readings for other in before)

    def _is_a_stand_in(self, name: str) -> bool:
        return any(name in spec.replaced_by for spec in self.table.specs.values())

    def _lacks(self, *names: str) -> bool:
        """Say whether the table could have the first of some columns, and has none of them."""
        return names[0] in self.table.specs and not set(names) & set(self.table.uses.values())

    def _values(self, profile: ColumnProfile) -> str:
        return comma_list(map(quoted, profile.counts.index), limit=6)


def _write(name: str, headers: str | list[str]) -> str:
    return f"write columns: {as_yaml({name: headers})}"


def _nearly_all(is_so: BoolArray) -> bool:
    return bool(len(is_so) and is_so.mean() >= _NEARLY_ALL)
