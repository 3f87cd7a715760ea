"""Each export in `tests/cases/records` is read rightly, as it is or by its message's own remedy."""

import numpy as np
import pytest
from helpers.plants import MODELS, ROOT, hours, run
from helpers.remedies import Reading
from helpers.tables import day

import bayes_wtp as bw
from bayes_wtp.records import read_records

CASES = ROOT / "tests" / "cases" / "records"
THE_LOG = (6, 86)

# Failures and hours down; or, for lifetimes, failures and suspensions.
IN_SILENCE = {
    "ddhhmm-header": (3, 88.67),
    "dst-bst": (2, 4.5),
    "german-flag": (3, 1),
    "german-months": THE_LOG,
    "html-as-xls": THE_LOG,
    "life-from-dates": (2, 1),
    "maximo-db2": THE_LOG,
    "maximo-est": THE_LOG,
    "mhtml-as-xls": THE_LOG,
    "register-year-only": THE_LOG,
    "sap-split-list": THE_LOG,
    "sap-tab-utf16-xls": THE_LOG,
    "scada-dhms": THE_LOG,
    "split-date-and-time": (8, 44.33),
    "two-row-header": THE_LOG,
    "unit-column": (8, 44.33),
    "weibullpp-mapped": (5, 12),
    "where-number": (3, 0),
    "xlsx-hmm": (3, 79.75),
}
# The same, and how to follow the message. These are right before that too.
CONFIRMED = {
    "codepage-cp1251": (THE_LOG, ["encoding"], {}),
    "floc-children": (THE_LOG, ["sub_locations"], {}),
    "left-censored-with-entry": ((5, 0), ["empty_at_most"], {}),
    "open-upper-bound": ((6, 6), ["empty_at_most"], {}),
    "sap-pipe-list": (THE_LOG, ["encoding"], {}),
    "scada-epoch-unit": (THE_LOG, ["dates"], {}),
    "xlsx-unitfmt": ((3, 79.75), [], {"without": ["time_unit"]}),
    "zone-mixed": ((2, 7), ["time_zone"], {}),
}
MENDED = {
    "count-in-failure-log": ((22, 0), ["columns"], {}),
    "dst-autumn": ((2, 4.5), ["time_zone"], {}),
    "end-unmapped": (THE_LOG, ["ignore"], {}),
    "event-advice-inverts": ((4, 2), ["columns"], {"without": ["columns.censored"]}),
    "event-column-inverted": ((6, 12), ["columns"], {"without": ["columns.censored"]}),
    "floc-children-advice": (THE_LOG, ["sub_locations"], {}),
    "maximo-failure-before-window": ((4, 33.5), ["outside"], {}),
    "maximo-labour-lines-nodown": ((6, 0), ["overlaps"], {}),
    "quantity-column": ((6, 125), ["columns"], {}),
    "quantity-ignored": ((5, 12), ["columns"], {}),
    "sap-same-header-twice": (THE_LOG, ["columns"], {}),
    "sap-split-overnight": ((4, 37), ["columns"], {}),
    "sap-unit-column": (THE_LOG, ["columns"], {}),
    "scada-states-fixedrepair": (THE_LOG, ["columns", "codes"], {"without": ["where"]}),
    "status-letters": ((6, 12), ["columns"], {}),
    "tage-header": ((6, 85.92), [], {"without": ["time_unit"]}),
}
TESTED_ALONE = """nul-in-remark register-blank-retired register-unmapped-install retired-forecast
run-hours running-hours sap-9999-date sap-zero-date swapped-shape-scale"""


def case(name, file="plant.yaml"):
    return Reading.of_case(CASES / name, file)


def followed(name):
    _, keys, how = (CONFIRMED | MENDED)[name]
    return case(name).following(*keys, **how)


def test_no_case_is_left_out():
    names = [*IN_SILENCE, *CONFIRMED, *MENDED, *TESTED_ALONE.split()]
    assert sorted(names) == sorted(folder.name for folder in CASES.iterdir())


@pytest.mark.parametrize("name", IN_SILENCE)
def test_a_case_that_is_beyond_doubt(name):
    reading = case(name)
    assert (reading.totals, reading.messages) == (IN_SILENCE[name], "")


@pytest.mark.parametrize("name", CONFIRMED)
def test_a_case_that_is_right_and_asks_to_be_confirmed(name):
    assert case(name).warnings
    assert case(name).totals == followed(name).totals == CONFIRMED[name][0]
    assert followed(name).messages == ""


@pytest.mark.parametrize("name", MENDED)
def test_a_case_whose_remedy_leads_to_the_right_result(name):
    assert case(name).messages
    assert (followed(name).totals, followed(name).messages) == (MENDED[name][0], "")


@pytest.mark.parametrize(
    ("name", "shape", "scale"),
    [
        ("event-column-inverted", 1.622, 19_044),
        ("status-letters", 1.622, 19_044),
        ("open-upper-bound", 1.849, 3645),
        ("quantity-column", 1.554, 79_306),
    ],
)
def test_the_estimates_are_those_computed_for_the_case(name, shape, scale):
    estimates = followed(name).checked()["parts"]["life"]["maximum_likelihood"]
    actual = [estimates[key]["estimate"] for key in ("shape", "scale")]
    assert actual == pytest.approx([shape, scale], rel=5e-4)


def test_what_failed_before_its_first_inspection_failed_after_its_entry():
    lives = case("left-censored-with-entry").data.observations["life"]
    assert (500, 2000) in zip((24 * lives.lower).round(), (24 * lives.upper).round(), strict=True)


def test_a_stray_nul_is_named_by_its_line():
    reading = case("nul-in-remark")
    assert reading.totals == (6, 1343)
    assert "line 2" in reading.messages


@pytest.mark.parametrize("name", ["sap-9999-date", "sap-zero-date"])
def test_a_placeholder_is_a_repair_still_under_way(name):
    log = case(name).data.log
    assert 24 * log.downtime[log.still_open] == pytest.approx([40])


def test_dates_of_installation():
    by_year = case("register-year-only").data.windows.installed
    assert by_year.tolist() == [day("1995-01-01"), day("2008-01-01")]
    named = case("register-unmapped-install").following("columns", within="observed")
    assert named.data.windows.installed.tolist() == [day("1985-06-01"), day("1988-06-01")]
    assert named.messages == ""


def test_an_empty_retirement_is_in_service_until_the_day_of_the_export():
    reading = case("register-blank-retired").following("until", within="observed")
    reading = reading.following("retired", within="component")
    ends = [day(date) for date in ("2025-01-01", "2022-06-30", "2025-01-01")]
    assert (reading.data.windows.end.tolist(), reading.messages) == (ends, "")


def test_a_retired_pump_is_no_redundancy():
    # The two pumps in service are down together for the product of their unavailabilities.
    years = np.linspace(0, 1, 1001)
    mean_repair = np.exp(3 + 0.8**2 / 2)
    down = [0.5 * ((age + years) / 3) ** 0.5 * mean_repair / 8766 for age in (19.58, 2.5)]
    expected = 8766 * np.mean(down[0] / (1 + down[0]) * down[1] / (1 + down[1]))
    for file in ("plant.yaml", "plant2.yaml"):
        reading = case("retired-forecast", file)
        assert list(reading.plant.components["pump"].retirements) == ["P2"]
        assert hours(run(reading.plant))[0] == pytest.approx(expected, rel=0.02)
    kept = case("retired-forecast").following("retired", choice=1, within="component")
    assert (kept.plant.components["pump"].retirements, kept.messages) == ({}, "")


@pytest.mark.parametrize("name", ["run-hours", "running-hours"])
def test_running_hours_are_asked_about(name):
    reading = case(name).following("running", within="component")
    (component,) = reading.plant.components.values()
    assert (component.running_share, reading.messages) == (0.4, "")


def test_a_swapped_shape_and_scale_are_pointed_out():
    assert "write shape: 2.5, scale: 9000" in case("swapped-shape-scale").messages


@pytest.mark.filterwarnings("error::bayes_wtp.InputWarning")
@pytest.mark.parametrize("file", sorted(MODELS.glob("*.yaml")), ids=lambda file: file.stem)
def test_the_examples_are_read_without_a_warning(file):
    plant = bw.load(file)
    assert read_records(plant).keys() == plant.components.keys()
