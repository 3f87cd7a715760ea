"""What tells one asset from another: its covariates and its exposure."""

from __future__ import annotations

import numpy as np

from bayes_wtp._core.arrays import FloatArray
from bayes_wtp._core.errors import InputError, Place, comma_list, warn
from bayes_wtp.records.component_data import ComponentData
from bayes_wtp.records.frames import asset_index
from bayes_wtp.spec.components import Component
from bayes_wtp.tables.columns import ColumnSpec
from bayes_wtp.tables.faults import as_yaml
from bayes_wtp.tables.table import RecordTable


def covariate_columns(component: Component) -> list[ColumnSpec]:
    """Return the columns of covariates and exposure, for the table that describes the assets."""
    names = list(component.covariate_priors)
    if component.exposure_column and component.exposure_column not in names:
        names.append(component.exposure_column)
    return [ColumnSpec(name, "number", allow_blanks=True) for name in names]


def add_covariates(
    data: ComponentData, component: Component, assets: tuple[str, ...], register_kind: str
) -> None:
    """Add each asset's covariates less their mean, and its exposure over the mean.

    `register_kind` is the kind of record whose table describes the assets.
    """
    table = data.tables[register_kind]
    for name in component.covariate_priors:
        # In a log, only the assets that failed have a value, and the mean would mark the others.
        values = _values_by_asset(table, name, assets, required=register_kind == "failures")
        known_values = values[~np.isnan(values)]
        mean = known_values.mean() if len(known_values) else 0.0
        data.covariates[name] = np.nan_to_num(values - mean)
    if column := component.exposure_column:
        table.refuse(table.frame[column] <= 0, f"'{column}' must be above zero. Correct it.")
        exposure = _values_by_asset(table, column, assets, required=True)
        data.exposure = exposure / exposure.mean()
        data.notes.append(
            f"The failure rate is proportional to '{column}'. The parameters are those of an "
            f"asset with the mean, {exposure.mean():.4g}."
        )


def _values_by_asset(
    table: RecordTable, name: str, assets: tuple[str, ...], *, required: bool
) -> FloatArray:
    """Return each asset's value in a column, or NaN where it has none."""
    place = Place(table.source)
    if "asset" not in table.frame and len(assets) > 1 and len(table.frame):
        message = f"'{name}' describes each asset, so the rows must name one. Add that column."
        raise InputError(message, place)
    frame = table.frame.assign(owner=asset_index(table.frame, assets)).dropna(subset=name)
    by_asset = frame.groupby("owner")[name]
    table.refuse(
        frame[name] != by_asset.transform("first"),
        f"'{name}' differs from this asset's earlier rows. A covariate has one value an asset.",
    )
    values = by_asset.first().reindex(range(len(assets))).to_numpy(float)
    is_missing = np.isnan(values)
    if is_missing.any():
        finding = f"there is no '{name}' for {comma_list(np.array(assets)[is_missing])}"
        if required:
            remedy = "Fill it in, or give 'observed' as a table with that column for each asset."
            if "retired" in table.specs:
                where = as_yaml({table.header_of(name): {"not": [""]}})
                remedy = f"Fill it in, or leave such assets out with where: {where}."
            raise InputError(f"{finding}. {remedy}", place)
        warn(f"{finding}, so the mean is taken.", place)
    return values
