"""Each asset's observation window: as `observed` states it, and while it was in service."""

from __future__ import annotations

import numpy as np

from bayes_wtp._core.errors import comma_list, warn
from bayes_wtp._core.moments import format_day
from bayes_wtp._core.units import YEAR
from bayes_wtp.records.logs.windows import ObservationWindows
from bayes_wtp.records.readers.component_records import ComponentRecords
from bayes_wtp.records.readers.log_layouts import first_and_last_records
from bayes_wtp.records.readers.register import retirement_dates
from bayes_wtp.spec.record_sources import ObservationWindow
from bayes_wtp.tables.faults import as_yaml

_MAX_ASSETS_IN_A_REMEDY = 8
_LONG_SHARE_OF_THE_LOG = 0.1


def observation_windows(records: ComponentRecords, latest_date: float) -> ObservationWindows | None:
    """Return the windows, if there are any. `latest_date` is that of the whole plant."""
    observed = records.component.records.observed
    data = records.data
    if observed is None:
        return None
    is_dated = (
        observed.is_dated
        if isinstance(observed, ObservationWindow)
        else data.tables["observed"].dated
    )
    # Numbers count from an origin of the component's own, which other components do not share.
    latest_record = latest_date if is_dated else data.latest_time()
    if not isinstance(observed, ObservationWindow):
        table = data.tables["observed"]
        windows = ObservationWindows.from_table(table, observed, records.assets, latest_record)
    else:
        # A backtest has cut the log, and takes its windows from the whole one.
        follows_the_records = observed.follows_the_records and not records.cutoff
        spans = first_and_last_records(records) if follows_the_records else None
        windows = ObservationWindows.for_all(observed, len(records.assets), latest_record, spans)
    if data.installed is not None and not is_dated:
        data.notes.append("The log is in numbers, so the fit does not use the register's dates.")
    windows = windows.in_service(data.installed, retirement_dates(records))
    _warn_of_early_ends(records, windows)
    return windows


def _warn_of_early_ends(records: ComponentRecords, windows: ObservationWindows) -> None:
    """Ask about an asset whose window ends long before the others', and that is not retired."""
    if not windows.dated or not np.isfinite(windows.end).any():
        return
    end_of_log = float(np.nanmax(windows.end))
    long_gap = max(YEAR, _LONG_SHARE_OF_THE_LOG * (end_of_log - float(np.nanmin(windows.start))))
    ended = {
        asset: format_day(np.floor(end))
        for asset, end in zip(records.assets, windows.end, strict=True)
        if end < end_of_log - long_gap and asset not in (records.component.retired or {})
    }
    if ended:
        first_ones = dict(list(ended.items())[:_MAX_ASSETS_IN_A_REMEDY])
        in_service = dict.fromkeys(first_ones, "no")
        warn(
            f"the window of {comma_list(ended)} ends long before the log does, but it stays in the "
            "forecast, and counts as redundancy. If it has left service, give the component "
            f"retired: {as_yaml(first_ones)}; if not, retired: {as_yaml(in_service)}.",
            records.place("observed"),
        )
