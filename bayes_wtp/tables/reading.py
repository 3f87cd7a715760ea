"""From a source to a table: find the header, select the rows, and read each column by its kind."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from bayes_wtp._core.errors import InputError, Place, suggest, warn
from bayes_wtp.tables.cells import Cells
from bayes_wtp.tables.columns import ASSET, SIGNAL, SUB_LOCATION, UNIT, ColumnSpec
from bayes_wtp.tables.filters import RowFilter
from bayes_wtp.tables.flags import CENSORED, FAILED, outcomes_of_codes, yes_or_no
from bayes_wtp.tables.formats import open_candidates
from bayes_wtp.tables.header_search import find_header, stated_headers
from bayes_wtp.tables.profiles import ColumnProfile
from bayes_wtp.tables.rows import RowSelection
from bayes_wtp.tables.source import TableSource
from bayes_wtp.tables.table import FILTERED_ON, IGNORED, RecordTable
from bayes_wtp.tables.values import read_values
from bayes_wtp.tables.vocabulary import SUBTOTAL_PATTERN, header_unit, unit_spelt

_UNIT_COLUMN = ColumnSpec(
    UNIT, "unit", required=False, allow_blanks=True, found_by_name="if_it_fits"
)


def read_table(
    source: TableSource,
    columns: Sequence[ColumnSpec],
    folder: Path,
    named_at: Place,
    *,
    allow_ties: bool = False,
    wide: tuple[str, str] | None = None,
    defer_faults: bool = False,
    expect_dates: bool = False,
) -> RecordTable:
    """Read a table of records, or raise one `InputError` that lists what is wrong with it.

    Parameters
    ----------
    source
        The file or DataFrame, and the settings for reading it.
    columns
        The columns to read. Of two with one name, the later counts.
    folder
        Where a relative path starts.
    named_at
        The place that names the source, for mistakes in its settings.
    allow_ties
        Whether identical rows are natural, and so are kept unless the source says otherwise.
    wide
        A column of known names and a column of values. With them, the table may instead have one
        column of values for each name. A line may then hold several records.
    defer_faults
        Whether to leave faulty rows out and keep their faults, for the caller to add its own and
        raise them all.
    expect_dates
        Whether the records beside this table have dates, so that its numbers may be dates too.
    """
    if any(column.kind == "duration" for column in columns):
        columns = [_UNIT_COLUMN, *columns]
    specs = {column.name: column for column in columns}
    _check_stated_columns(source, specs, named_at)
    candidates = open_candidates(source, folder, named_at, sought=_sought_words(source, specs))
    wide_assets = specs[wide[0]].known if wide else ()
    header = find_header(candidates, list(specs.values()), source, wide_assets)

    rows = RowSelection.under(header)
    _warn_of_records_above(rows, specs)
    rows.drop_layout(() if header.is_wide else list(specs.values()))
    rows.check_widths()
    if wide and header.is_wide:
        rows.wide_to_long(*wide)
    # Sub-locations that are rolled up to one asset still tell their rows apart.
    cells_as_written = rows.grid.columns
    assets = specs[ASSET] if ASSET in specs and specs[ASSET].names_assets else None
    filtered_on = RowFilter(rows, source, assets, named_at).apply()
    ignored = _ignored_positions(rows, source, named_at)
    _take_columns_that_fit(rows, specs, source, ignored)

    values = read_values(rows, specs, source, expect_dates=expect_dates)
    faults = rows.faults
    if faults.messages:
        rows.is_used = rows.is_used & ~np.isin(rows.grid.lines, np.concatenate(faults.lines))
        if not (defer_faults and rows.is_used.any()):
            faults.raise_if_any()
    frame = pd.DataFrame(values.by_column, copy=False)
    is_of_states = SIGNAL in specs and "state" in frame
    if assets and ASSET in rows.positions and is_of_states:
        # Each sub-location has states of its own.
        frame[SUB_LOCATION] = cells_as_written[rows.positions[ASSET]].text.to_pandas()
    if (source.duplicates or ("keep" if allow_ties else "count_once")) == "count_once":
        _drop_duplicates(rows, cells_as_written, frame, source, is_of_states=is_of_states)
    frame = frame.set_axis(pd.Index(rows.grid.lines, name="line", copy=False))
    frame = frame if rows.is_used.all() else frame[rows.is_used]
    _warn_of_unlabelled_total(frame, rows, specs)

    uses = _uses(rows, filtered_on, ignored)
    return RecordTable(
        frame=frame,
        source=header.table.source,
        dated=values.dated,
        row_counts=rows.row_counts | {"used": len(frame)},
        faults=faults,
        specs=specs,
        uses=uses,
        others={
            profile.header: profile for profile in rows.other_columns() if profile.header in uses
        },
        assumed_units=values.assumed_units,
    )


def _check_stated_columns(
    source: TableSource, specs: Mapping[str, ColumnSpec], named_at: Place
) -> None:
    for name, headers in source.columns.items():
        if name not in specs:
            raise InputError(f"unknown key '{name}' in columns. {suggest(name, specs)}", named_at)
        if not isinstance(headers, str) and specs[name].kind != "moment":
            message = f"'{name}' is no moment, and stands in one column. Name that alone."
            raise InputError(message, named_at)


def _sought_words(source: TableSource, specs: Mapping[str, ColumnSpec]) -> Iterator[str]:
    """Yield the words that the plant file expects in the table."""
    yield from stated_headers(source).values()
    for header, values in source.where.items():
        yield header
        yield from values if isinstance(values, tuple) else values.excluded
    for spec in specs.values():
        yield from spec.known


def _ignored_positions(rows: RowSelection, source: TableSource, named_at: Place) -> set[int]:
    ignored = set()
    for header in () if rows.header.is_wide else source.ignore:
        positions = rows.header.find(header)
        if not positions:
            hint = suggest(header, rows.labels)
            warn(f"'ignore': {rows.faults.source} has no column '{header}'. {hint}", named_at)
        for name, position in rows.positions.items():
            if position in positions:
                message = f"'{header}' is under 'ignore', and under 'columns' as '{name}'."
                raise InputError(f"{message} Remove one of them.", named_at)
        ignored.update(positions)
    return ignored


def _take_columns_that_fit(
    rows: RowSelection, specs: Mapping[str, ColumnSpec], source: TableSource, ignored: set[int]
) -> None:
    """Take a column with a common word for its name, such as `unit`, only if its values fit."""
    if rows.header.is_wide:
        return
    for spec in specs.values():
        if spec.found_by_name != "if_it_fits" or spec.name in source.columns:
            continue
        positions = set(rows.header.named_as(spec)) - ignored - set(rows.positions.values())
        if len(positions) == 1:
            position = positions.pop()
            is_in_place = spec.kind != "unit" or _follows_bare_duration(rows, specs, position)
            profile = rows.profile(position)
            # Beside a full column of outcomes, one with gaps is a remark.
            is_remark = spec.name == FAILED and CENSORED in rows.positions and profile.blank_count
            if is_in_place and not is_remark and _fits(profile, spec, source):
                rows.positions[spec.name] = position


def _follows_bare_duration(
    rows: RowSelection, specs: Mapping[str, ColumnSpec], position: int
) -> bool:
    """Say whether a column stands straight after one of durations whose header has no unit."""
    return any(
        at == position - 1 and name in specs and specs[name].kind == "duration"
        for name, at in rows.positions.items()
    ) and not header_unit(rows.labels[position - 1])


def _fits(profile: ColumnProfile, spec: ColumnSpec, source: TableSource) -> bool:
    texts = list(profile.counts.index)
    if spec.kind == "unit":
        # D and H may be units of the works, so letters alone do not overrule 'time_unit'.
        is_doubtful = source.time_unit and all(len(text) == 1 for text in texts)
        return bool(profile.units) and all(map(unit_spelt, texts)) and not is_doubtful
    understood = outcomes_of_codes(texts) or yes_or_no(texts)
    return bool(source.codes) or len(understood) == len(texts) > 0


def _drop_duplicates(
    rows: RowSelection,
    columns: Sequence[Cells],
    frame: pd.DataFrame,
    source: TableSource,
    *,
    is_of_states: bool,
) -> None:
    numbers = frame.select_dtypes(float)
    key = numbers.iloc[:, 0].to_numpy() if len(numbers.columns) else None
    is_repeat = rows.repeats(columns, key)
    if is_of_states and is_repeat.any():
        # A state may come back within the minute. A copy has other moments between the two.
        keys = [frame[name] for name in (ASSET, SUB_LOCATION, SIGNAL) if name in frame]
        moments = frame["failed_at"]
        signal = frame.groupby(keys).ngroup() if keys else pd.Series(0, frame.index)
        run = (moments != moments.groupby(signal).shift()).groupby(signal).cumsum()
        is_repeat &= (run != run.groupby([signal, moments]).transform("first")).to_numpy()
    repeated_lines = rows.drop(is_repeat, "duplicate")
    if source.duplicates is None:
        rows.faults.warn(
            repeated_lines,
            "this row repeats an earlier one in every column, and counts once. If they are "
            "separate events, add duplicates: keep; else duplicates: count_once.",
        )


def _uses(
    rows: RowSelection, filtered_on: Sequence[int], ignored: set[int]
) -> dict[str, str | None]:
    """Say, by header, what each column is used for. One with no header and no value is none."""
    if rows.header.is_wide:
        times_of = {at[0]: f"times of {asset}" for asset, at in rows.header.positions.items()}
        named = [position for position, cell in enumerate(rows.header.cells) if cell]
        return {rows.header.labels[position]: times_of.get(position) for position in named}
    use_at = dict.fromkeys(ignored, IGNORED) | dict.fromkeys(filtered_on, FILTERED_ON)
    use_at |= {position: name for name, position in reversed(rows.positions.items())}
    return {
        label: use_at.get(position)
        for position, label in enumerate(rows.labels)
        if rows.header.cells[position]
        or not rows.grid.columns[position].is_empty[rows.is_used].all()
    }


def _warn_of_records_above(rows: RowSelection, specs: Mapping[str, ColumnSpec]) -> None:
    """Warn of records above the header, where sorting a whole sheet can put them."""
    header = rows.header
    time_positions = [
        position
        for name, position in rows.positions.items()
        if header.is_wide or (name in specs and specs[name].holds_times)
    ]
    if not time_positions:
        return

    def looks_like_record(cells: list[str]) -> bool:
        return all(
            position < len(cells) and cells[position].strip()[:1].isdigit()
            for position in time_positions
        )

    rows_above = header.table.head[: header.row]
    lines = [line for line, cells in enumerate(rows_above, 1) if looks_like_record(cells)]
    rows.faults.warn(
        lines, "this row is above the header, and is left out. If it is a record, move it below."
    )


def _warn_of_unlabelled_total(
    frame: pd.DataFrame, rows: RowSelection, specs: Mapping[str, ColumnSpec]
) -> None:
    """Warn of a total without a label, which only a missing name or moment would give away."""
    present = [spec for spec in specs.values() if spec.name in frame]
    if any(spec.identifies_record for spec in present) or len(frame) < 4:
        return
    first_cells = rows.column_at(0)
    first_cells.warn(
        first_cells.cells.matches(SUBTOTAL_PATTERN),
        "looks like a subtotal, but counts as a record. If it is one, leave it out with 'where'.",
    )
    for spec in present:
        if spec.kind != "duration":
            continue
        days = frame[spec.name]
        last = days.iloc[-1]
        if 0 < last < np.inf and np.isclose(last, days.iloc[:-1].sum(), rtol=1e-6, atol=0):
            column = rows.column_at(rows.positions[spec.name])
            column.warn(
                column.lines == frame.index[-1],
                "is the sum of the cells above, but counts as a record. If it is a total, "
                "remove it.",
            )
