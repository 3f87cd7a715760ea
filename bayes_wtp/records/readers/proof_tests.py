"""A table of `tests` for hidden failures, or a log of `failures` that holds only their findings."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from bayes_wtp._core.errors import InputError, comma_list, warn
from bayes_wtp._core.units import duration_in_words
from bayes_wtp.records.frames import asset_index, column_values
from bayes_wtp.records.logs.failure_log import FailureLog
from bayes_wtp.records.logs.from_tables import within_windows
from bayes_wtp.records.logs.proof_tests import Passes, TestedIntervals
from bayes_wtp.records.readers import logged_failures
from bayes_wtp.records.readers.component_records import ComponentRecords, TableLayout
from bayes_wtp.records.readers.planned_work import add_age_reductions
from bayes_wtp.records.unread.naming import name_unread_columns
from bayes_wtp.spec.record_sources import ObservationWindow
from bayes_wtp.tables.columns import ColumnSpec
from bayes_wtp.tables.faults import as_yaml
from bayes_wtp.tables.flags import FAILED
from bayes_wtp.tables.source import TableSource
from bayes_wtp.tables.table import RecordTable
from bayes_wtp.tables.verdicts import RESULT, VERDICT_COLUMNS, read_verdicts

TESTED_AT = "tested_at"
_MOST_FAILED_ON_AN_OPERATING_CLOCK = 1 / 3
"""The share of the tests. Up to this, a failure's mean time is near the middle of its interval."""


def tests_layout(records: ComponentRecords) -> TableLayout:
    columns = [
        records.asset_column(),
        ColumnSpec(TESTED_AT, "moment"),
        *VERDICT_COLUMNS,
        *logged_failures.repair_columns(start=TESTED_AT),
    ]
    return TableLayout(columns, defer_faults=True, settings=("outside", "codes"))


def with_verdicts(
    records: ComponentRecords, table: RecordTable, source: TableSource
) -> RecordTable:
    """Say in the one column `failed` what each test found."""
    place = records.place("tests")
    names = [column.name for column in VERDICT_COLUMNS if column.name in table.frame]
    if not names:
        table.faults.raise_if_any()
        raise InputError(
            f"no column of {table.source} says which tests were passed. Name it, as in "
            f"columns: {{{RESULT}: HEADER}}. Not read: {comma_list(table.others) or 'nothing'}.",
            place,
        )
    if len(names) > 1:
        headers = [table.header_of(name) for name in names]
        message = f"{comma_list(headers)} each give the result. Keep one"
        raise InputError(f"{message}, as by ignore: {as_yaml(headers[1:])}.", place)
    if source.codes and (source.codes.censored or source.codes.restored or source.codes.ignored):
        raise InputError("the codes of a test are 'passed' and 'failed'. Use those.", place)
    name_unread_columns(table, source)
    is_failed = read_verdicts(table, source.codes)
    table.faults.raise_if_any()
    return replace(table, frame=table.frame.drop(columns=names).assign(**{FAILED: is_failed}))


def add_tests(records: ComponentRecords, table: RecordTable, source: TableSource) -> None:
    """Add the findings as a log, and the censored ages at failure between the tests."""
    data = records.data
    assert data.windows
    _check_can_be_fitted(records, "tests")
    if records.component.running_share is not None and not table.dated:
        raise InputError("tests go by the calendar. Give their dates.", records.place("tests"))
    if table.frame.empty:
        raise InputError("no test is listed. Add some, or remove this.", records.place("tests"))
    table = data.tables["tests"] = within_windows(
        table, source, data.windows, records.assets, column=TESTED_AT, event="test"
    )
    table.faults.raise_if_any()
    asset = asset_index(table.frame, records.assets)
    tested_at = column_values(table.frame, TESTED_AT)
    is_failed = table.frame[FAILED].to_numpy(bool)
    end = data.windows.end.copy()
    np.fmax.at(end, asset, tested_at)
    data.windows = replace(data.windows, end=end)
    passes = Passes(asset[~is_failed], tested_at[~is_failed])
    _remark_on_passes(records, table)

    findings = replace(table, frame=table.frame[is_failed].rename(columns={TESTED_AT: "failed_at"}))
    last_pass = np.full(len(end), -np.inf)
    np.maximum.at(last_pass, *passes)
    last_finding = np.full(len(end), -np.inf)
    np.maximum.at(last_finding, asset[is_failed], tested_at[is_failed])
    back_in_service = np.flatnonzero(last_pass >= last_finding)
    log = logged_failures.log_of(records, findings, source, seen_later=back_in_service)
    _add_findings(records, TestedIntervals.of(log, passes), findings, source, "tests")


def add_failures_or_findings(
    records: ComponentRecords, table: RecordTable, source: TableSource
) -> None:
    """Add a log of failures. If they are hidden, its days are those on which tests found them."""
    tests = records.process.tests
    if not tests:
        logged_failures.add_failures(records, table, source)
        return
    _check_can_be_fitted(records, "failures")
    log = logged_failures.log_within_windows(records, table, source)
    warn(
        "its failures are hidden, so each is taken as found by a test, and the tests as having "
        f"come every {duration_in_words(tests.every)} throughout the log. If they did not, or to "
        "leave no doubt, list the passed and the failed tests under 'tests' in place of this.",
        records.place("failures"),
    )
    tested = TestedIntervals.of(log, Passes.on_schedule(log, tests.every))
    _add_findings(records, tested, records.data.tables["failures"], source, "failures")


def _add_findings(
    records: ComponentRecords,
    tested: TestedIntervals,
    findings: RecordTable,
    source: TableSource,
    kind: str,
) -> None:
    data, process = records.data, records.process
    log = tested.findings
    _refuse_findings_out_of_service(records, tested, findings)
    data.log, data.windows, data.test_coverage = log, log.windows, process.test_coverage
    data.intervals = tested.intervals_at_risk(process.clock)
    ages = tested.ages_at_failure(data.intervals)
    if process.clock and data.test_coverage != 1 and ages.is_left_truncated.any():
        _refuse_late_start(records, tested)
    records.add_observations(records.mode_names[0], ages)
    add_age_reductions(records)
    logged_failures.add_repairs_in_log(records, log, findings, source)

    if unbounded := int(tested.is_first_test_failed.sum()):
        data.notes.append(
            f"For {unbounded} of the assets the first test on record failed. Nothing says since "
            "when, so the fit begins with the repair."
        )
    data.notes.append(
        "Failures are known only to lie between two tests, so the trend tests and the predictive "
        "checks of their times are left out. Every asset that is not in repair works at the start."
    )
    if process.is_ageing and process.clock == "operating":
        _remark_on_operating_clock(records, log, kind)


def _check_can_be_fitted(records: ComponentRecords, kind: str) -> None:
    process, stated = records.process, records.component.records
    observed = stated.observed
    if not process.tests:
        obstacle = (
            "tests find hidden failures. Say how often, as in hidden: {tested_every: 1 year}."
        )
    elif len(process.modes) > 1:
        obstacle = "hidden failures cannot be fitted with 'modes'. Make each mode a component."
    elif process.repair_effect:
        obstacle = (
            "hidden failures cannot be fitted with a repair_effect. Remove that or, if repairs "
            "make the asset new, choose model: renewal."
        )
    elif stated.lifetimes and process.test_coverage != 1:
        obstacle = "with a coverage below 100%, these cannot be fitted with 'lifetimes'. Keep one."
    elif isinstance(observed, ObservationWindow) and (
        isinstance(observed.start, str) or isinstance(observed.to, str)
    ):
        obstacle = "hidden failures need a window with a stated 'from' and 'to'. Give those."
        kind = "observed"
    else:
        return
    raise InputError(obstacle, records.place(kind))


def _refuse_findings_out_of_service(
    records: ComponentRecords, tested: TestedIntervals, findings: RecordTable
) -> None:
    log = tested.findings
    is_too_soon = tested.is_found_too_soon[tested.is_found]
    too_soon = set(zip(log.asset[is_too_soon], log.failed_at[is_too_soon], strict=True))
    frame = findings.frame
    rows = zip(asset_index(frame, records.assets), frame["failed_at"], strict=True)
    findings.refuse(
        [row in too_soon for row in rows],
        "this finds a failure before the asset has run since its installation, repair or overhaul. "
        "Remove the row if it repeats a finding. Else correct the downtime before it, or give "
        "'observed' an earlier 'installed'.",
    )


def _refuse_late_start(records: ComponentRecords, tested: TestedIntervals) -> None:
    """Refuse a Poisson process with an unknown past, in which a failure may have escaped tests."""
    is_watched = tested.is_found | (tested.last_passed_at > tested.watched_from)
    if (tested.begins_late & is_watched).any():
        raise InputError(
            "the records begin after installation, and with a coverage below 100% an asset may by "
            "then have had a failure that no test finds. Begin them at the installation or at an "
            "overhaul, or leave out 'installed' if the assets were as good as new at 'from'.",
            records.place("observed"),
        )


def _remark_on_passes(records: ComponentRecords, table: RecordTable) -> None:
    passed = table.frame[~table.frame[FAILED].to_numpy(bool)]
    if passed.empty:
        warn(
            "no test here was passed. If the passes are left out, the fit misses the time without "
            "a failure. List them too, or give this table as 'failures'.",
            records.place("tests"),
        )
    if passed.filter(["downtime", "restored_at"]).gt(0).any(axis=None):
        records.data.notes.append(
            "A downtime is that of a repair, so those of passes are not used."
        )


def _remark_on_operating_clock(records: ComponentRecords, log: FailureLog, kind: str) -> None:
    records.data.notes.append(
        "For the age after a repair, the asset is taken to have stopped halfway between the last "
        "pass and the finding."
    )
    tests = records.process.tests
    assert tests
    test_count = float(np.nansum(log.windows.end - log.windows.start)) / tests.every
    if kind == "tests":
        test_count = len(records.data.tables[kind].frame)
    if len(log.asset) > max(_MOST_FAILED_ON_AN_OPERATING_CLOCK * test_count, 2):
        warn(
            "over a third of the tests find a failure, which leaves the operating age in doubt: "
            "the fit takes each failure to come halfway between two tests, and so overstates it. "
            "Write clock: calendar, which is fitted exactly.",
            records.place(kind),
        )
