"""Drafts a component from times that are numbers or two dates: lifetimes, or a log of ages."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import pandas as pd

from bayes_wtp.drafting import roles, words
from bayes_wtp.drafting.exports import Export
from bayes_wtp.drafting.interview import NONE, Answer, Interview
from bayes_wtp.drafting.models import DraftComponent, ask_repair, failure_model, life_model
from bayes_wtp.drafting.order_types import counted_values
from bayes_wtp.drafting.plant_text import Section, plain
from bayes_wtp.drafting.settings import Settings
from bayes_wtp.spec.components.running_share import read_running_share
from bayes_wtp.tables import vocabulary
from bayes_wtp.tables.columns import ASSET
from bayes_wtp.tables.flags import CENSORED, FAILED, outcomes_of_codes, yes_or_no
from bayes_wtp.tables.profiles import ColumnProfile
from bayes_wtp.tables.vocabulary import header_unit, marks_failure, mentions

_LONGEST_LIFE_IN_YEARS = 150
_MAX_OUTCOME_CODES = 4


def holds_lives(export: Export) -> bool:
    return bool(_dates_of_lives(export) or _time_columns(export))


def draft_lives(export: Export, interview: Interview) -> DraftComponent:
    settings = Settings(export, interview)
    name = Path(export.file).stem
    if dates := _dates_of_lives(export):
        for key, column in zip(("installed", "removed"), dates, strict=True):
            settings.add_moment(key, Answer(column.header, "Proposed: by its header."))
        settings.settle_order_of_dates(dates)
        time_unit = "years"
    else:
        times = _time_columns(export)
        header = interview.choose(
            "Which column gives the age at failure?",
            [column.header for column in times],
            times[0].header,
            "it is the likeliest of the numbers.",
        )
        ages = export.column(header.value)
        if ending := _log_of_ages(export, ages):
            return _draft_log_of_ages(settings, header, *ending)
        settings.add_duration("duration", header, _likely_unit(ages))
        _add_entry_and_count(settings, ages)
        time_unit = _unit_of(settings, ages)
    _add_outcome(settings)
    keys = Section(life_model(time_unit) | _running(settings))
    keys["repair"] = ask_repair(name, interview, has_records=False)
    # The lives are of a kind of equipment, and say nothing of how many the plant has.
    settings.ignore += [
        column.header for column in export.columns if vocabulary.spaced(column.header) == ASSET
    ]
    keys["records"] = Section(lifetimes=settings.keys())
    return DraftComponent(name, [], keys)


def _dates_of_lives(export: Export) -> list[ColumnProfile]:
    dates = [column for column in export.columns if roles.holds_dates(column)]
    removed = [column for column in dates if roles.is_of_retirement(column)]
    installed = [
        column for column in dates if roles.is_of_installation(column) and column not in removed
    ]
    return [installed[0], removed[0]] if installed and removed else []


def _time_columns(export: Export) -> list[ColumnProfile]:
    def is_time(column: ColumnProfile) -> bool:
        is_headed_so = header_unit(column.header) or mentions(words.LIFE, column.header)
        is_amount = column.numbers is not None or column.durations is not None
        return bool(is_headed_so and is_amount) and not roles.holds_dates(column)

    def rank(column: ColumnProfile) -> tuple[bool, int, float]:
        size = 0.0 if column.numbers is None else float(np.nanmean(column.numbers))
        return mentions(words.ENTRY, column.header), column.blank_count, -size

    return sorted(filter(is_time, export.columns), key=rank)


def _likely_unit(ages: ColumnProfile) -> str:
    is_small = ages.numbers is not None and np.nanmax(ages.numbers) <= _LONGEST_LIFE_IN_YEARS
    return "years" if is_small else "hours"


def _unit_of(settings: Settings, ages: ColumnProfile) -> str:
    return header_unit(ages.header) or str(plain(settings.others.get("time_unit", "years")))


def _add_entry_and_count(settings: Settings, ages: ColumnProfile) -> None:
    for column in settings.export.columns:
        if column.header in settings.headers_taken or column.numbers is None:
            continue
        if mentions(words.ENTRY, column.header) and "entry" not in settings.columns:
            reason = "Proposed: it is the age from which each was watched."
            settings.add_duration("entry", Answer(column.header, reason), _unit_of(settings, ages))
        elif mentions(vocabulary.COUNT, column.header) and column.are_whole_numbers:
            reason = "Proposed: it is the number of lives that a row stands for."
            if not column.are_row_numbers:
                settings.columns.setdefault("count", Answer(column.header, reason))


def _add_outcome(settings: Settings) -> None:
    """Ask which column tells failures from suspensions, and by which values."""
    columns = [
        column
        for column in settings.export.columns
        if column.header not in settings.headers_taken
        and 2 <= len(column.counts) + bool(column.blank_count) <= _MAX_OUTCOME_CODES
    ]

    def speaks_of_outcomes(column: ColumnProfile) -> bool:
        is_headed_so = marks_failure(column.header) is not None or mentions(
            words.ORDER_TYPE, column.header
        )
        values = list(column.counts.index)
        return bool(outcomes_of_codes(values) or (is_headed_so and yes_or_no(values)))

    likely = next((column.header for column in columns if speaks_of_outcomes(column)), NONE)
    header = settings.interview.choose(
        "Which column tells failures from lives that had not ended?",
        [*(column.header for column in columns), NONE],
        likely,
        "without one, every row is a failure.",
    )
    if header.value == NONE:
        return
    column = settings.export.column(header.value)
    values = [*column.counts.index, *[""] * bool(column.blank_count)]
    yes_means_failed = marks_failure(column.header) is not False
    meanings = yes_or_no(values) | {"": False}
    is_failure = outcomes_of_codes(values) or {
        value: meanings.get(value, False) == yes_means_failed for value in values
    }
    failed = settings.interview.choose_several(
        f"Which values of '{column.header}' mark a failure?",
        values,
        [value for value in values if is_failure.get(value)] or values[:1],
        f"it holds {counted_values(column)}.",
    )
    settings.columns[FAILED if yes_means_failed else CENSORED] = header
    others = [value for value in values if value not in failed.value]
    settings.others["codes"] = Answer({FAILED: failed.value, CENSORED: others}, failed.comment)


def _running(settings: Settings) -> Section:
    if not any(mentions(vocabulary.RUNNING_TIME, header) for header in settings.headers_taken):
        return Section()
    share = settings.interview.ask(
        "For how much of the time does it run, as in 40% or 8 hours a day?",
        "100%",
        "the records are in running hours, and do not say how many there are in a year.",
        read_running_share,
    )
    return Section(running=share)


def _log_of_ages(export: Export, ages: ColumnProfile) -> tuple[str, str, str] | None:
    """Find a column of assets, and a column and its code that mark each asset's last age once."""
    assets = next(filter(roles.is_likely_asset, roles.asset_columns(export)), None)
    if not assets or roles.is_identifier(assets) or ages.numbers is None:
        return None
    for column in roles.code_columns(export, [assets.header, ages.header]):
        rows = pd.DataFrame(
            {
                "asset": assets.sample.text.to_pylist(),
                "code": column.sample.text.to_pylist(),
                "age": ages.numbers,
            }
        )
        is_last = rows["age"] == rows.groupby("asset")["age"].transform("max")
        for code, count in column.counts.items():
            if count == len(assets.counts) and is_last[rows["code"] == code].all():
                return assets.header, column.header, code
    return None


def _draft_log_of_ages(
    settings: Settings, ages: Answer[str], assets: str, events: str, end: str
) -> DraftComponent:
    export = settings.export
    settings.columns[ASSET] = assets
    settings.add_duration("failed_at", ages, _likely_unit(export.column(ages.value)))
    reason = f"Proposed: each asset has one row with '{end}', at its last age."
    ends = Section(settings.keys() | {"where": Answer({events: [end]}, reason)})
    register = Section({key: ends[key] for key in ("file", "sheet", "encoding") if key in ends})
    register |= {"column": assets, "where": {events: [end]}}
    settings.where[events] = {"not": [end]}
    settings.others["duplicates"] = Answer("keep", "Proposed: two failures may come at one age.")

    names = list(export.column(assets).counts.index)
    name = Path(export.file).stem
    keys = Section(
        assets=register, **failure_model(len(names), _unit_of(settings, export.column(ages.value)))
    )
    keys |= _running(settings)
    keys["repair"] = ask_repair(name, settings.interview, has_records=False)
    observed = Section(ends | {"columns": {ASSET: assets, "to": ages.value}})
    keys["records"] = Section(failures=settings.keys(), observed=observed)
    return DraftComponent(name, names, keys)
