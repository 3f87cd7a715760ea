"""`init` drafts a plant file that reads the records rightly, with `--yes` or at a terminal."""

import re
import shutil
import signal
import sys

import pytest
from helpers.plants import ROOT, outside
from helpers.remedies import parsed

import bayes_wtp as bw

pytestmark = pytest.mark.filterwarnings("ignore::bayes_wtp.InputWarning")

CASES = ROOT / "tests" / "cases" / "records"
ORDERS = ROOT / "data" / "tutorial" / "work_orders.csv"
MIXED = """Order;Type;Tag;Start;Down (h)
1;CM;P-101;13.01.2015;2
2;PM;P-102;14.02.2016;3
3;CM;P-101-MOT;15.03.2017;4
4;CM;B1A;16.04.2018;5
5;CM;B1B;17.05.2019;6
6;PM;Screen;18.06.2020;7
"""


@pytest.fixture
def drafted(tmp_path):
    def draft(*files):
        out = bw.init(files, tmp_path / "new" / "plant.yaml", yes=True)
        return bw.check(bw.load(out))["components"]

    return draft


def totals(components):
    return {
        tuple(each["asset_names"]): (each["failures"], round(each["downtime_hours"], 2))
        for each in components.values()
    }


@pytest.mark.parametrize(
    "file",
    [
        "codepage-cp1251/data.csv",
        "floc-children/data.csv",
        "german-months/data.csv",
        "maximo-db2/data.csv",
        "mhtml-as-xls/export.xls",
        "sap-pipe-list/list.txt",
        "sap-same-header-twice/data.csv",
        "sap-split-list/data.csv",
        "sap-tab-utf16-xls/export.xls",
        "sap-unit-column/data.csv",
        "scada-epoch-unit/data.csv",
        "scada-states-fixedrepair/data.csv",
        "two-row-header/data.csv",
    ],
)
def test_one_log_in_many_layouts(drafted, file):
    ((assets, log),) = totals(drafted(CASES / file)).items()
    assert (len(assets), log) == (2, (6, 86))


@pytest.mark.parametrize(
    ("file", "failures", "suspensions"),
    [
        ("event-column-inverted/d.csv", 6, 12),
        ("status-letters/d.csv", 6, 12),
        ("weibullpp-mapped/data.csv", 5, 12),
        ("quantity-column/d.csv", 6, 125),
        ("german-flag/data.csv", 3, 1),
        ("life-from-dates/data.csv", 2, 1),
        ("running-hours/d.csv", 6, 12),
    ],
)
def test_lifetimes(drafted, file, failures, suspensions):
    (component,) = drafted(CASES / file).values()
    life = component["parts"]["life"]
    assert (life["ended"], life["censored"]) == (failures, suspensions)


def test_tags_are_grouped_into_components(drafted, tmp_path):
    (tmp_path / "orders.csv").write_text(MIXED)
    expected = {("B1A", "B1B"): (2, 11), ("P-101", "P-102"): (2, 6), ("Screen",): (0, 0)}
    assert totals(drafted(tmp_path / "orders.csv")) == expected


def orders(header, *extra_cells):
    """Twelve orders of five hours, a quarter apart, with some further cells in turn."""
    rows = [
        f"P-{101 + n % 2},{day} 08:00,{day} 13:00,{extra_cells[n % len(extra_cells)]}"
        for n in range(12)
        for day in [f"{2015 + n // 4}-{1 + 3 * (n % 4):02}-14"]
    ]
    return "\n".join([header, *rows])


@pytest.mark.parametrize(
    ("text", "failures", "hours"),
    [
        (orders("Equipment,Start,End,Cause", "Bearing failure", "Seal", "Lubrication"), 12, 60),
        (orders("Equipment,Start,End,Technician", "JS", "PM", "BD"), 12, 60),
        (orders("Equipment,Start,End,Planned", "Y", "N", "N"), 8, 40),
        (orders("Equipment,Start,End,Type", "Unplanned", "Planned", "Forced"), 8, 40),
        (orders("Equipment,Failure date,Closed date,Downtime (h)", "2"), 12, 24),
        (orders("Equipment,Start,Invoice date,Meter reading (h)", "4000"), 12, 0),
        (orders("Equipment,Out of service,Back in service,Asset class", "Pump"), 12, 60),
        (orders("Equipment,Start,End,Repeat failure", "N", "N", "Y"), 12, 60),
        (orders("Equipment,Start,End,Inspected", "N", "N", "Y"), 12, 60),
        (orders("Equipment,Start,End,Status", "COMP", "CLOSE", "INPRG"), 12, 60),
        (orders("Equipment,Stop time,Start time,Crew", "A"), 12, 60),
        (orders("Equipment,Failure date,Next inspection,Hours at failure", "300"), 12, 0),
        (orders("Equipment,Tripped,Reset,Closed", "2017-12-01 09:00"), 12, 60),
        (orders("Equipment,Reported,Completed,Previous failure", "2014-01-01 09:00"), 12, 60),
        (orders("Equipment,Start,End,Type", "CM") + "\nP-101,2035-03-14 08:00,,PM", 12, 60),
    ],
)
def test_columns_that_could_mislead(drafted, tmp_path, text, failures, hours):
    (tmp_path / "orders.csv").write_text(text)
    assert totals(drafted(tmp_path / "orders.csv")) == {("P-101", "P-102"): (failures, hours)}
    assert "to: 2017-10-14" in (tmp_path / "new" / "plant.yaml").read_text()


@pytest.mark.parametrize(
    "text",
    [
        "Pump,Date,From,To\nP-1,2015-01-14,08:30,13:30\nP-1,2016-03-20,22:00,03:00",
        "Time,Tag,State,Duration (h)\n2015-01-14 08:00,P-1,Fault,5\n"
        "2015-01-14 13:00,P-1,Running,9\n"
        "2015-02-14 08:00,P-1,Fault,5\n2015-02-14 13:00,P-1,Running,100",
        "Pump,Type,Order date,Failure start,Failure end\n"
        + "".join(f"P-1,PM,2015-0{month}-14,,\n" for month in (2, 3, 4))
        + "P-1,CM,2015-01-11,2015-01-14 08:00,2015-01-14 13:00\n"
        "P-1,CM,2015-06-11,2015-06-14 08:00,2015-06-14 13:00",
        "Date,Pump,Downtime (h)\n"
        + "".join(f"2015-01-{13 + n},P-1,{hours}\n" for n, hours in enumerate([0, 4, 0, 0, 6])),
        "Parent asset,Asset,Start,Downtime (h)\nPS-1,P-1,2015-01-14,4\nPS-1,P-1,2015-03-14,6",
        "Pump,Date,Time,Time to restore\nP-1,2015-01-14,08:30,4:00\nP-1,2016-03-20,22:00,6:00",
        "Pump,Start,End time\nP-1,2015-01-14 08:30,13:30\nP-1,2016-03-20 12:00,17:00",
        "Pump,Date,Time failed,Time attended,Time fixed\n"
        "P-1,2015-01-14,08:30,09:00,13:30\nP-1,2016-03-20,12:00,12:30,17:00",
        "Pump,Date,Outage start,Outage end\nP-1,2015-01-14,08:30,13:30\nP-1,2016-03-20,12:00,17:00",
        "Pump,Time,State,Duration (h)\nP-1,2015-01-14 08:00,DOWN,5\nP-1,2015-01-14 13:00,UP,739\n"
        "P-1,2015-02-14 08:00,DOWN,5\nP-1,2015-02-14 13:00,UP,100",
    ],
    ids=[
        "one date",
        "states with lengths",
        "mostly planned",
        "a row a day",
        "parent",
        "h:mm",
        "clock",
        "three clocks",
        "outage end",
        "up and down",
    ],
)
def test_two_failures_of_ten_hours_in_all(drafted, tmp_path, text):
    (tmp_path / "log.csv").write_text(text)
    assert totals(drafted(tmp_path / "log.csv")) == {("P-1",): (2, 10)}


@pytest.mark.parametrize(("header", "failures"), [("Quantity", 7), ("Number of starts", 2)])
def test_only_a_plain_count_multiplies_lives(drafted, tmp_path, header, failures):
    (tmp_path / "lives.csv").write_text(f"Hours,{header},Status\n410,3,F\n880,4,F\n1200,9,S")
    (component,) = drafted(tmp_path / "lives.csv").values()
    assert component["parts"]["life"]["ended"] == failures


@pytest.mark.parametrize("last_column", ["Created on,2001-05-01", "Speed,1950"])
def test_a_register_with_other_dates(drafted, tmp_path, last_column):
    header, cell = last_column.split(",")
    rows = [f"P-{number},Pump,{cell}" for number in (101, 102, 103)]
    (tmp_path / "register.csv").write_text("\n".join([f"Equipment,Class,{header}", *rows]))
    (tmp_path / "orders.csv").write_text(orders("Equipment,Start,End,Type", "CM"))
    components = drafted(tmp_path / "register.csv", tmp_path / "orders.csv")
    assert totals(components) == {("P-101", "P-102", "P-103"): (12, 60)}


def test_the_brief_state_is_proposed_as_the_failed_one(drafted, tmp_path, capsys):
    rows = [
        f"P1,2015-{month:02}-14 {hour}:00,{state}"
        for month in range(1, 13)
        for hour, state in (("08", 0), ("13", 1))
    ]
    (tmp_path / "scada.csv").write_text("\n".join(["Tag,Time,Running", *rows]))
    assert totals(drafted(tmp_path / "scada.csv")) == {("P1",): (12, 60)}
    assert "A guess, to be checked: In which states" in capsys.readouterr().out


def test_unknown_order_types_are_said_to_be_a_guess(drafted, tmp_path, capsys):
    (tmp_path / "orders.csv").write_text(orders("Equipment,Start,End,Type", "ZA", "ZB", "ZC"))
    drafted(tmp_path / "orders.csv")
    assert "A guess, to be checked: Which values of 'Type'" in capsys.readouterr().out
    assert "# Proposed: 'Type' holds" in (tmp_path / "new" / "plant.yaml").read_text()


def test_a_register_beside_a_log(drafted):
    folder = CASES / "register-blank-retired"
    components = drafted(folder / "data.csv", folder / "reg.csv")
    assert totals(components) == {("P1", "P2", "P3"): (6, 86), ("V1",): (0, 0)}
    assert components["pump"]["retired"] == ["P2"]


@pytest.mark.parametrize(
    ("folder", "file", "assets", "failures"),
    [("FIELD", "excavators.csv", 5, 5217), ("MESSY", "work-orders.xlsx", 4, 61)],
)
def test_the_failures_of_real_exports(drafted, folder, file, assets, failures):
    (component,) = drafted(outside(folder, file)).values()
    assert (component["assets"], component["failures"]) == (assets, failures)


def test_each_proposal_is_marked_and_so_is_the_series(cli, tmp_path):
    ran = cli("init", ORDERS, "--out", tmp_path / "plant.yaml", "--yes")
    text = (tmp_path / "plant.yaml").read_text("utf-8")
    marked = re.findall(r"# Proposed:.*\n(?: *#.*\n)* *([^:]+):", text)
    assert {"assets", "asset", "failed_at", "restored_at", "Order type", "from", "to"} <= set(
        marked
    )
    assert ran.status == 0
    assert all("everything is in series" in " ".join(each.split()) for each in (ran.out, text))


def test_nothing_is_overwritten_or_written_without_answers(cli, tmp_path):
    out = tmp_path / "plant.yaml"
    ran = cli("init", ORDERS, "--out", out)
    assert (ran.status, "--yes" in ran.err, out.exists()) == (2, True, False)
    out.write_text("mine")
    ran = cli("init", ORDERS, "--out", out, "--yes")
    assert (ran.status, "exists" in ran.err, out.read_text()) == (2, True, "mine")


@pytest.mark.parametrize("content", ["", "a,b\n", "name,colour\nP1,red\n", "\0\1\2"])
def test_a_file_without_records(cli, tmp_path, content):
    (tmp_path / "x.csv").write_text(content)
    ran = cli("init", tmp_path / "x.csv", "--out", tmp_path / "plant.yaml", "--yes")
    assert (ran.status, "x.csv" in ran.err, (tmp_path / "plant.yaml").exists()) == (2, True, False)


def test_a_draft_with_faulty_rows_is_kept(cli, tmp_path):
    (tmp_path / "x.csv").write_text(ORDERS.read_text().replace("06/04/2016", "04/04/2016"))
    ran = cli("init", tmp_path / "x.csv", "--out", tmp_path / "plant.yaml", "--yes")
    assert (ran.status, "line 5" in ran.err, (tmp_path / "plant.yaml").exists()) == (2, True, True)


@pytest.fixture
def terminal(tmp_path):
    pexpect = pytest.importorskip("pexpect")
    shutil.copy(ORDERS, tmp_path)
    command = ["-m", "bayes_wtp", "init", ORDERS.name]
    child = pexpect.spawn(
        sys.executable,
        command,
        cwd=tmp_path,
        encoding="utf-8",
        timeout=60,
        # A test run in the background ignores Ctrl-C, and would pass that on.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    yield child
    child.close(force=True)


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no pseudo-terminal")
def test_the_questions_at_a_terminal(terminal, tmp_path):
    for question, answer in [
        ("names the asset", ""),
        ("when it failed", "Breakdown strat"),
        ("Did you mean 'Breakdown start'", "breakdown start"),
        ("'Order type' mark a failure", "Corrective, Insp*"),
        ("end of the repair", ""),
        ("overlap", "keep"),
        ("From which day", "1 January"),
        ("is not a date", "2014-01-01"),
        ("Up to which day", "2025"),
        ("When were the assets new", "2008-03-01"),
        ("the component with P-101", "P-101"),
        ("name of something else", "pump"),
        ("How far ahead", "15 years"),
    ]:
        terminal.expect_exact(question)
        terminal.expect_exact("] > ")
        terminal.sendline(answer)
    terminal.expect_exact("in series")
    terminal.expect_exact("pump: 3 assets, 45 failures")
    assert terminal.wait() == 0
    text = (tmp_path / "plant.yaml").read_text("utf-8")
    window = {"from": "2014-01-01", "to": "2025-12-31", "installed": "2008-03-01"}
    assert parsed(text)["components"]["pump"]["records"]["observed"] == window
    assert parsed(text)["horizon"] == "15 years"


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no pseudo-terminal")
@pytest.mark.parametrize("key", ["c", "d"])
def test_leaving_the_questions_writes_nothing(terminal, tmp_path, key):
    terminal.expect_exact("] > ")
    terminal.sendcontrol(key)
    assert "Traceback" not in terminal.read()
    assert terminal.wait() != 0
    assert not (tmp_path / "plant.yaml").exists()
