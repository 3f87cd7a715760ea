"""The asset register as a record: when each asset was installed, and what describes it."""

from __future__ import annotations

import numpy as np

from bayes_wtp._core.arrays import FloatArray
from bayes_wtp._core.errors import Place, comma_list, warn
from bayes_wtp._core.moments import day_number, format_day
from bayes_wtp.records.frames import asset_index, column_values
from bayes_wtp.records.readers.component_records import ComponentRecords, TableLayout
from bayes_wtp.spec.record_sources import REGISTER, ObservationWindow
from bayes_wtp.spec.registers import one_row_an_asset, register_columns
from bayes_wtp.tables.faults import as_yaml


def register_layout(records: ComponentRecords) -> TableLayout:
    columns = register_columns(with_capacity=bool(records.plant.demand))
    return TableLayout(columns, allow_ties=True)


def installation_dates(records: ComponentRecords) -> FloatArray | None:
    """Return each asset's day of installation, if the register has such a column."""
    table = records.data.tables.get(REGISTER)
    if not table or "installed" not in table.frame:
        return None
    installed = one_row_an_asset(table)["installed"].reindex(records.assets).to_numpy(float)
    if np.isnan(installed).all():
        return None
    installed = np.where(np.isnan(installed), _installed_under_observed(records), installed)
    is_unknown = np.isnan(installed)
    if is_unknown.any():
        median = np.floor(np.nanmedian(installed))
        where = as_yaml({table.header_of("installed"): {"from": "1800-01-01", "not": [""]}})
        names = comma_list(np.array(records.assets)[is_unknown])
        warn(
            f"there is no date of installation for {names}, so the median is taken, "
            f"{format_day(median)}. Fill it in, give 'observed' an 'installed' for such assets, or "
            f"leave them out with where: {where}.",
            Place(table.source),
        )
        return np.where(is_unknown, median, installed)
    return installed


def _installed_under_observed(records: ComponentRecords) -> FloatArray:
    observed = records.component.records.observed
    installed = np.full(len(records.assets), np.nan)
    if isinstance(observed, ObservationWindow):
        if observed.installed and observed.is_dated:
            installed[:] = day_number(observed.installed)
    elif observed and (table := records.data.tables["observed"]).dated:
        installed[asset_index(table.frame, records.assets)] = column_values(
            table.frame, "installed"
        )
    return installed


def retirement_dates(records: ComponentRecords) -> FloatArray:
    """Return each asset's day of retirement, or infinity."""
    dates = records.component.retirements
    return np.array(
        [day_number(dates[name]) if name in dates else np.inf for name in records.assets]
    )
