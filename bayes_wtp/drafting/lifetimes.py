"""Drafts a component from times that are numbers or two dates: lifetimes, or a log of ages."""

from __future__ import annotations

import numpy as np
import pandas as pd

from bayes_wtp.drafting import roles, words
from bayes_wtp.drafting.exports import Export
from bayes_wtp.drafting.interview import GUESS, NONE, Answer, Interview
from bayes_wtp.drafting.models import DraftComponent, ask_repair, failure_model, life_model
from bayes_wtp.drafting.order_types import counted_values
from bayes_wtp.drafting.plant_text import Section, plain
from bayes_wtp.drafting.repeats import choose_count
from bayes_wtp.drafting.settings import Settings
from bayes_wtp.spec.components.running_share import read_running_share
from bayes_wtp.tables import vocabulary
from bayes_wtp.tables.columns import ASSET
from bayes_wtp.tables.flags import CENSORED, FAILED, outcomes_of_codes, yes_or_no
from bayes_wtp.tables.meanings import likely_failed_lives
from bayes_wtp.tables.profiles import ColumnProfile
from bayes_wtp.tables.vocabulary import header_unit, marks_failure, mentions

_LONGEST_LIFE_IN_YEARS = 150
_MAX_OUTCOME_CODES = 12


def holds_lives(export: Export) -> bool:
    return bool(dates_of_lives(export) or _time_columns(export))


def has_outcomes(export: Export) -> bool:
    """Say whether a table has ages, and codes such as F and S for how they ended."""
    coded = (column for column in export.columns if len(column.counts) <= _MAX_OUTCOME_CODES)
    outcomes = (outcomes_of_codes(list(column.counts.index)) or {} for column in coded)
    return bool(_time_columns(export)) and any(len(set(each.values())) == 2 for each in outcomes)


def draft_lives(export: Export, interview: Interview) -> DraftComponent:
    settings = Settings(export, interview)
    name = export.stem
    if dates := dates_of_lives(export):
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
        _add_entry(settings, ages)
        choose_count(settings, export, of="lives")
        time_unit = _unit_of(settings, ages)
    _add_outcome(settings)
    settings.tell_what_is_read()
    keys = Section(life_model(time_unit) | _running(settings))
    keys["repair"] = ask_repair(name, interview, has_records=False)
    # The lives are of a kind of equipment, and say nothing of how many the plant has.
    for column in export.columns:
        if vocabulary.spaced(column.header) == ASSET:
            settings.ignore[column.header] = (
                "The lives count for one asset. List yours under 'assets'."
            )
    keys["records"] = Section(lifetimes=settings.keys())
    return DraftComponent(name, [], keys)


def dates_of_lives(export: Export) -> list[ColumnProfile]:
    dates = [column for column in export.columns if roles.holds_dates(column)]
    installed = [
        column for column in roles.installations_first(dates) if not roles.is_of_retirement(column)
    ]
    removed = [column for column in dates if roles.is_of_retirement(column)]
    if len(dates) == 2 and installed and not removed:
        # A date of failure that survivors lack, in a table with one row for each asset.
        has_one_row_each = any(map(roles.is_identifier, roles.asset_columns(export)[:1]))
        removed = [
            column
            for column in dates
            if column.blank_count and column not in installed and has_one_row_each
        ]
    return [installed[0], removed[0]] if installed and removed else []


def _time_columns(export: Export) -> list[ColumnProfile]:
    def is_time(column: ColumnProfile) -> bool:
        is_headed_so = header_unit(column.header) or mentions(words.LIFE, column.header)
        is_amount = column.numbers is not None or column.durations is not None
        is_a_date = roles.holds_dates(column) or (
            column.are_years and header_unit(column.header) == "years"
        )
        return bool(is_headed_so and is_amount) and not is_a_date

    def rank(column: ColumnProfile) -> tuple[bool, int, float]:
        size = 0.0 if column.numbers is None else float(np.nanmean(column.numbers))
        return mentions(words.ENTRY, column.header), column.blank_count, -size

    return sorted(filter(is_time, export.columns), key=rank)


def _likely_unit(ages: ColumnProfile) -> str:
    is_small = ages.numbers is not None and np.nanmax(ages.numbers) <= _LONGEST_LIFE_IN_YEARS
    return "years" if is_small else "hours"


def _unit_of(settings: Settings, ages: ColumnProfile) -> str:
    return header_unit(ages.header) or str(plain(settings.others.get("time_unit", "years")))


def _add_entry(settings: Settings, ages: ColumnProfile) -> None:
    for column in settings.export.columns:
        if column.header in settings.headers_taken or column.numbers is None:
            continue
        if mentions(words.ENTRY, column.header) and "entry" not in settings.columns:
            reason = "Proposed: it is the age from which each was watched."
            settings.add_duration("entry", Answer(column.header, reason), _unit_of(settings, ages))


def _add_outcome(settings: Settings) -> None:
    """Ask which column tells failures from suspensions, and by which values."""
    interview = settings.interview
    columns = [
        column
        for column in settings.export.columns
        if column.header not in settings.headers_taken and len(column.counts) <= _MAX_OUTCOME_CODES
    ]
    likely = [column for column in columns if likely_failed_lives(column) is not None]
    likely += [
        column
        for column in columns
        if len(column.values_and_blank) > 1 and (roles.is_type(column) or column.are_flags)
    ]
    reason = "it seems to say how each life ended."
    if not likely:
        reason = f"no column seems to say which lives had not ended, so {GUESS}: all are failures."
    header = interview.choose(
        "Which column tells failures from lives that had not ended?",
        [*(column.header for column in columns), NONE],
        likely[0].header if likely else NONE,
        reason,
    )
    if header.value == NONE:
        settings.ignore |= {column.header: "" for column in likely}
        if "removed" not in settings.columns:
            settings.others["file"] = Answer(settings.export.file, header.comment)
        return
    column = settings.export.column(header.value)
    values = column.values_and_blank
    proposal = likely_failed_lives(column)
    reason = f"it holds {counted_values(column)}."
    if proposal is None or set(values) == {"1", "2"}:
        reason += f" Nothing says what these mean, so {GUESS}."
    if proposal is None:
        meanings = yes_or_no(values)
        proposal = [value for value in values if meanings.get(value)] or values[:1]
    question = f"Which values of '{column.header}' mark a failure?"
    failed = interview.choose_several(question, [*values, NONE], proposal or [NONE], reason)
    settings.columns[CENSORED if marks_failure(column.header) is False else FAILED] = header
    codes = {
        FAILED: [value for value in values if value in failed.value],
        CENSORED: [value for value in values if value not in failed.value],
    }
    settings.others["codes"] = Answer(
        {key: listed for key, listed in codes.items() if listed}, failed.comment
    )


def _running(settings: Settings) -> Section:
    if not any(mentions(vocabulary.RUNNING_TIME, header) for header in settings.headers_taken):
        return Section()
    share = settings.interview.ask(
        "For how much of the time does it run, as in 40% or 8 hours a day?",
        "100%",
        "the records do not say how many running hours a year has, so this is a guess.",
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
    name = export.stem
    keys = Section(
        assets=register, **failure_model(len(names), _unit_of(settings, export.column(ages.value)))
    )
    keys |= _running(settings)
    keys["repair"] = ask_repair(name, settings.interview, has_records=False)
    observed = Section(ends | {"columns": {ASSET: assets, "to": ages.value}})
    keys["records"] = Section(failures=settings.keys(), observed=observed)
    return DraftComponent(name, names, keys)
