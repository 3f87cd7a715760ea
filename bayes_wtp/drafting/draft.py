"""From exports to a plant file: sort the tables, draft their components, write, and read back."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from bayes_wtp._core.errors import InputError, Place, comma_list
from bayes_wtp._core.files import create_file
from bayes_wtp._core.moments import format_day
from bayes_wtp._core.units import HOURS_A_DAY, read_duration
from bayes_wtp._core.validation import SpecError
from bayes_wtp.drafting.exports import Export, exports_in
from bayes_wtp.drafting.grouping import free_name
from bayes_wtp.drafting.interview import GUESS, Answer, Interview
from bayes_wtp.drafting.lifetimes import draft_lives, holds_lives
from bayes_wtp.drafting.logs import LogDraft, is_log
from bayes_wtp.drafting.models import DraftComponent
from bayes_wtp.drafting.plant_text import Section, plant_text
from bayes_wtp.drafting.registers import Register
from bayes_wtp.presentation.words import counted
from bayes_wtp.records import ComponentData, read_records
from bayes_wtp.records.logs.failure_log import FailureLog
from bayes_wtp.spec.description import FORMAT
from bayes_wtp.spec.plant import load

_LAYOUT = ("header", "empty", "totals")
_IN_SERIES = (
    "The exports cannot tell how the assets combine, so everything is in series: the plant is down "
    "whenever any asset is. If some stand in for each other, that is far too pessimistic. Write "
    "the block diagram, as in {series: [screen, {parallel: [pump]}]}."
)


def init(
    files: str | os.PathLike[str] | Sequence[str | os.PathLike[str]],
    out: str | os.PathLike[str] = "plant.yaml",
    *,
    yes: bool = False,
) -> Path:
    """Draft a plant file from exports, and print what it holds.

    Parameters
    ----------
    files : path or list of paths
        Logs of work orders, alarms or states; lists of lifetimes; and an asset register.
    out : path
        The plant file to write. It must not exist.
    yes : bool
        Whether to take each proposal and mark it in a comment, in place of asking.

    Returns
    -------
    Path
        The plant file, for `load`. Its assets are all in series.

    Raises
    ------
    InputError
        If `out` exists or no records are found, and then nothing is written; or if some rows are
        faulty, and then the draft stays.
    """
    out = Path(out)
    paths = [Path(files)] if isinstance(files, str | os.PathLike) else list(map(Path, files))
    if os.path.lexists(out):
        raise InputError(f"{out} exists, and is left as it is. Give --out another name.")
    if not paths:
        raise InputError("there is no file to draft from. Name an export.")
    interview = Interview(takes_proposals=yes)
    folder = out.absolute().parent
    exports = [export for path in dict.fromkeys(paths) for export in exports_in(path, folder)]
    components = _draft_components(exports, interview, folder)
    keys = _plant_keys(components, interview, name=out.stem)
    heading = f"Drafted by bayes-wtp init from {comma_list(path.name for path in paths)}."
    if yes:
        heading += " Nobody has confirmed what is marked as proposed."
    create_file(out, plant_text(keys, heading))
    _read_back(out, interview)
    return out


def _draft_components(
    exports: list[Export], interview: Interview, folder: Path
) -> list[DraftComponent]:
    register = None
    for export in exports:
        logs = [other for other in exports if other is not export and is_log(other)]
        register = register or Register.of_assets_in(export, logs)
    if register:
        interview.tell(f"{register.export.name} is taken as the asset register.")
    components: list[DraftComponent] = []
    others = [export for export in exports if not register or export is not register.export]
    for export in _tables_of_records(others, interview):
        interview.tell(f"{export.name} has {counted(export.row_count, 'row')}.")
        if is_log(export):
            drafted = LogDraft(export, register, interview, folder).components()
        else:
            drafted = [draft_lives(export, interview)]
        taken = {asset for component in components for asset in component.assets}
        if shared := [
            asset for component in drafted for asset in component.assets if asset in taken
        ]:
            raise InputError(
                f"this has records of {comma_list(shared)}, as another table has, and a component "
                "takes one log. Put the rows in one table, or name only one of them.",
                Place(export.name),
            )
        components += drafted
    if not components:
        raise InputError(
            f"there are no records in {comma_list(export.name for export in exports)}. A log "
            "needs a column of dates, and a list of lifetimes a header such as 'duration'."
        )
    return components


def _tables_of_records(exports: list[Export], interview: Interview) -> list[Export]:
    """Return one table of each file. Its other sheets are more often summaries than records."""
    chosen = []
    for file in dict.fromkeys(export.file for export in exports):
        tables = [export for export in exports if export.file == file]
        with_records = [export for export in tables if is_log(export) or holds_lives(export)]
        with_records.sort(key=lambda export: -export.row_count)
        if len(with_records) > 1:
            longest = with_records[0]
            if any(other.rows.labels == longest.rows.labels for other in with_records[1:]):
                message = "several sheets have these columns, and a component takes one table."
                raise InputError(f"{message} Put their rows on one sheet.", Place(longest.name))
            sheets = [str(export.sheet) for export in with_records]
            reason = f"it is the longest, but {GUESS}."
            sheet = interview.choose(
                f"Which sheet of {Path(file).name} has the records?", sheets, sheets[0], reason
            )
            with_records = [with_records[sheets.index(sheet.value)]]
        for export in tables:
            if export not in with_records:
                interview.tell(
                    f"{export.name} is left out: it is not taken for the log, the register of a "
                    "log's assets, or a list of lifetimes."
                )
        chosen += with_records
    return chosen


def _plant_keys(components: list[DraftComponent], interview: Interview, *, name: str) -> Section:
    taken = {asset for component in components for asset in component.assets}

    def check_is_free(text: str) -> None:
        if free_name(text, taken) != text:
            raise SpecError(f"'{text}' is the name of something else.")

    by_name = Section()
    for component in components:
        chosen = free_name(component.name, taken)
        if not interview.takes_proposals:
            members = comma_list(component.assets) or f"the records in {component.name}"
            chosen = interview.ask(
                f"What is the name of the component with {members}?", chosen, "", check_is_free
            ).value
        taken.add(chosen)
        by_name[chosen] = component.keys
    horizon = interview.ask(
        "How far ahead is the forecast?", "30 years", "a usual horizon.", read_duration
    )
    keys = Section(format=FORMAT, name=name, horizon=horizon)
    if any(component.is_dated for component in components):
        keys["start"] = "records"
    return Section(
        keys | {"components": by_name, "system": Answer({"series": list(by_name)}, _IN_SERIES)}
    )


def _read_back(out: Path, interview: Interview) -> None:
    interview.tell(f"\nWrote {out}. {_IN_SERIES}")
    try:
        plant = load(out)
        component_data = read_records(plant)
    except InputError as error:
        raise InputError(f"the draft is written, but cannot be used yet.\n{error}") from None
    print()
    for name, data in component_data.items():
        assets = plant.components[name].asset_names(name)
        interview.tell(f"{name}: {', '.join([counted(len(assets), 'asset'), *_totals(data)])}")
        if data.log and _is_mostly_down(data.log):
            interview.guesses.append(
                f"{name} is down for most of the time. Do some rows stand for time in service?"
            )
    for guess in dict.fromkeys(interview.guesses):
        interview.tell(f"A guess, to be checked: {guess}")
    interview.tell(f"\nRead the file, and then see what it reads: bayes-wtp check {out}")


def _is_mostly_down(log: FailureLog) -> bool:
    return bool(np.nansum(log.downtime) > np.nansum(log.windows.end - log.windows.start) / 2)


def _totals(data: ComponentData) -> Iterator[str]:
    """Yield the figures by which a user can tell whether the records were understood."""
    if not data.log:
        lives = data.observations["life"]
        yield counted(lives.event_count, "failure")
        yield f"{lives.right_censored_count:,} still running"
        return
    windows = data.log.windows
    rows = sum(
        count for fate, count in data.tables["failures"].row_counts.items() if fate not in _LAYOUT
    )
    yield f"{counted(len(data.log.asset), 'failure')} from {counted(rows, 'row')}"
    if hours := HOURS_A_DAY * np.nansum(data.log.downtime):
        yield f"{hours:,.0f} h down"
    if windows.dated and not np.isnan(windows.start).all():
        first, last = (
            format_day(np.floor(day)) for day in (np.nanmin(windows.start), np.nanmax(windows.end))
        )
        yield f"watched from {first} to {last}"
