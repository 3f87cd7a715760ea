"""Takes a component's assets, with their retirements and capacities, from its asset register."""

from __future__ import annotations

import re
import warnings
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

import pandas as pd

from bayes_wtp._core.errors import InputError, InputWarning, comma_list, warn
from bayes_wtp._core.moments import format_day
from bayes_wtp._core.validation import SpecError
from bayes_wtp.spec.components import Component
from bayes_wtp.spec.description import PlantOrigin
from bayes_wtp.spec.merging import WrittenKeys
from bayes_wtp.spec.record_sources import AssetRegister
from bayes_wtp.spec.service_levels import read_flow
from bayes_wtp.tables.amounts import read_numbers
from bayes_wtp.tables.cells import Cells, RawColumn
from bayes_wtp.tables.columns import ASSET, ColumnSpec
from bayes_wtp.tables.faults import as_yaml
from bayes_wtp.tables.names import normalised
from bayes_wtp.tables.reading import read_table
from bayes_wtp.tables.source import TableSource
from bayes_wtp.tables.table import RecordTable
from bayes_wtp.tables.vocabulary import RETIREMENT, mentions

_UNIT_IN_HEADER = re.compile(r"[(\[]\s*([^)\]]+?)\s*[)\]]\s*$")
_NUMBER_THEN_UNIT = r"^(?P<number>.*?\d)\s*(?P<unit>[a-zA-Z].*/.*|[a-zA-Z]+)?$"


def register_columns(*, with_capacity: bool) -> list[ColumnSpec]:
    """Return the columns of a register. A capacity is of use only to a plant with a demand."""
    return [
        ColumnSpec(ASSET, "name"),
        ColumnSpec("installed", "moment", required=False, allow_blanks=True, may_be_year=True),
        ColumnSpec(
            "retired", "moment", required=False, allow_blanks=True, may_be_year=True, is_end=True
        ),
        ColumnSpec(
            "capacity",
            "text",
            required=False,
            allow_blanks=True,
            found_by_name="always" if with_capacity else "never",
        ),
    ]


def with_register_read(
    name: str, component: Component, origin: PlantOrigin, *, has_demand: bool
) -> Component:
    """Return a component with the keys that its register stands for. Its own keys prevail."""
    register = component.assets
    if isinstance(register, AssetRegister):
        keys = _keys_from_register(name, component, register, origin, has_demand=has_demand)
    else:
        keys = _retirements_in_windows(name, component, origin)
    if not keys:
        return component
    written = component.as_written()
    for key in ("retired", "capacity"):
        if key in keys and isinstance(written.get(key), Mapping):
            keys[key] = {
                **keys[key],
                **{str(asset): entry for asset, entry in written[key].items()},
            }
        elif written.get(key) is not None:
            keys.pop(key, None)
    records = component.records
    if isinstance(register, AssetRegister):
        records = records.with_register(register)
    return type(component).model_validate({**written, **keys, "records": records})


def one_row_an_asset(table: RecordTable) -> pd.DataFrame:
    """Return a register by asset. It may name one many times, as a log does, if the rows agree."""
    frame = table.frame
    spelling = frame[ASSET].astype(str).map(normalised)
    by_asset = frame.drop(columns=ASSET).groupby(spelling, sort=False)
    for name, values in by_asset.transform("first").items():
        table.note_fault(
            frame[name].notna() & (frame[name] != values),
            f"'{table.header_of(name)}' differs from this asset's earlier row. Keep one row.",
        )
    table.faults.raise_if_any()
    names = frame[ASSET].astype(str).groupby(spelling, sort=False).first()
    return by_asset.first().set_axis(names.to_list())


def _keys_from_register(
    name: str,
    component: Component,
    register: AssetRegister,
    origin: PlantOrigin,
    *,
    has_demand: bool,
) -> WrittenKeys:
    place = origin.place("components", name, "assets")
    columns = register_columns(with_capacity=has_demand and component.capacity is None)
    columns += [
        ColumnSpec(other, "text", allow_blanks=True)
        for other in (*component.covariate_priors, component.exposure_column)
        if other in register.columns
    ]
    # The register is read again with the records, which gives its warnings.
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        table = read_table(
            register.as_table(), columns, origin.folder, place, allow_ties=True, expect_dates=True
        )
    if table.frame.empty:
        raise InputError(f"{table.source} lists no asset. Add some, or widen 'where'.", place)
    if {"installed", "retired"} & set(table.frame) and not table.dated:
        has_number = table.frame.filter(["installed", "retired"]).notna().any(axis=1)
        table.refuse(has_number, "'installed' and 'retired' must be dates or years. Correct this.")
    if {"installed", "retired"} <= set(table.frame):
        is_reversed = table.frame["retired"] < table.frame["installed"]
        table.refuse(is_reversed, "it is retired before it is installed. Correct one of them.")

    by_asset = one_row_an_asset(table)
    keys: WrittenKeys = {"assets": list(by_asset.index)}
    if "retired" in by_asset:
        keys["retired"] = by_asset["retired"].dropna().map(format_day).to_dict()
    if "capacity" in by_asset:
        with_flow = replace(table, frame=table.frame[table.frame["capacity"] != ""])
        flows = dict(zip(with_flow.frame["capacity"], _flows(with_flow, register), strict=True))
        capacities = by_asset["capacity"].map(flows)
        # A retired asset needs a capacity in form only.
        is_retired = capacities.index.isin(keys.get("retired", ()))
        stand_in = next(iter(flows.values()), None)
        keys["capacity"] = (
            capacities.mask(is_retired & capacities.isna(), stand_in).dropna().to_dict()
        )
    return keys


def _flows(table: RecordTable, register: AssetRegister) -> list[str]:
    """Return each row's capacity as a plant file writes it, with the unit of its cell or header."""
    header = table.header_of("capacity")
    in_header = _UNIT_IN_HEADER.search(header)
    parts = table.frame["capacity"].astype(str).str.extract(_NUMBER_THEN_UNIT)
    lines = table.frame.index.to_numpy()
    cells = Cells.of_values(parts["number"].fillna(table.frame["capacity"]).tolist())
    column = RawColumn(header, cells, lines, lines >= 0, table.faults)
    numbers = read_numbers(column, register.decimal, "")
    table.faults.raise_if_any()
    units = parts["unit"].fillna(in_header[1] if in_header else "")
    flows = [f"{number:.12g} {unit}".strip() for number, unit in zip(numbers, units, strict=True)]
    for flow in dict.fromkeys(flows):
        try:
            read_flow(flow)
        except SpecError as error:
            table.refuse([other == flow for other in flows], f"in column '{header}', {error}")
    return flows


def _retirements_in_windows(name: str, component: Component, origin: PlantOrigin) -> WrittenKeys:
    """Take assets as retired if their windows end early, by a column that is headed so."""
    source = component.records.observed
    header = source.columns.get("to") if isinstance(source, TableSource) else None
    if not (source and isinstance(header, str) and mentions(RETIREMENT, header)):
        return {}
    assert isinstance(source, TableSource)
    columns = [
        ColumnSpec(ASSET, "name", known=component.asset_names(name)),
        ColumnSpec("to", "moment", allow_blanks=True, is_end=True),
    ]
    stated = {key: source.columns[key] for key in (ASSET, "to") if key in source.columns}
    place = origin.place("components", name, "records", "observed")
    retired = {}
    # What is wrong with the table is said when the records are read.
    with suppress(InputError), warnings.catch_warnings(action="ignore", category=InputWarning):
        table = read_table(
            source.model_copy(update={"columns": stated}), columns, origin.folder, place
        )
        ends = table.frame.set_index(ASSET)["to"]
        if table.dated:
            has_ended = ends.notna() if ends.isna().any() else ends < ends.max()
            retired = ends[has_ended].map(format_day).to_dict()
    if unconfirmed := {
        asset: day for asset, day in retired.items() if asset not in (component.retired or {})
    }:
        warn(
            f"by the column '{header}', {comma_list(unconfirmed)} is retired, and so is left out "
            f"of the forecast. If so, give the component retired: {as_yaml(unconfirmed)}; "
            f"if not, retired: {as_yaml(dict.fromkeys(unconfirmed, 'no'))}.",
            place,
        )
    return {"retired": retired} if retired else {}
