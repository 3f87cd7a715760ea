"""Damaged input ends in a result or a message, and users' text stays text."""

import re
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import numpy as np
import pytest
from helpers.plants import DATA, run

import bayes_wtp as bw
from bayes_wtp._core.replacing import replacing_files

NUMBERS = ["0", "-1", "1e999", "1e-300", "1e30", "nan", "inf"]
YAML_VALUES = ["null", "true", "x", "[]", "{}", "[1, 2]", "{a: 1}"]
CHARACTERS = ["'", '"', ":", ",", "\n", "\t", "\0", "é", "*a", "&a"]
TIMES = ["0 days", "1e9 years", "0001-01-01", "9999-12-31"]
WORDS = ["", *NUMBERS, *YAML_VALUES, *CHARACTERS, *TIMES]
FILES = {
    name: (DATA / "mutable" / name).read_text() for name in ("plant.yaml", "seen.csv", "log.csv")
}


def mutated(text, rng):
    pieces = re.findall(r"[\w.-]+(?: years?| days)?|[^\w.-]", text)
    words = [position for position, piece in enumerate(pieces) if piece[0].isalnum()]
    values = [position for position in words if pieces[position + 1] != ":"]
    position = rng.choice([values, values, values, words, range(len(pieces))][rng.integers(5)])
    pieces[position] = rng.choice(WORDS) if rng.random() < 0.7 else pieces[rng.choice(values)]
    return "".join(pieces)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.slow
def test_mutated_files_end_in_a_result_or_in_status_2(cli, tmp_path):
    rng, statuses = np.random.default_rng(0), []
    for _ in range(150):
        name = rng.choice(list(FILES), p=[0.7, 0.15, 0.15])
        for file, text in (FILES | {name: mutated(FILES[name], rng)}).items():
            (tmp_path / file).write_text(text, "utf-8")
        statuses.append(cli("check", tmp_path / "plant.yaml").status)
        if statuses[-1] == 0:
            with suppress(bw.InputError):
                result = run(
                    bw.load(tmp_path / "plant.yaml"), draws=2, tolerance=0.5, step="1 year"
                )
                assert result.doubts or np.isfinite(result.downtime()["mean"]).all()
    assert set(statuses) == {0, 2}


@pytest.mark.slow
def test_mutated_records_of_a_fit_end_in_a_result_or_in_status_2(cli, tmp_path):
    rng, statuses = np.random.default_rng(0), set()
    cli("example", "new-plant", tmp_path)
    records = (
        tmp_path / "pump_failures.csv"
    ).read_text() + "pump_1,2024-06-01,2:30\npump_1,2025-01-09,7\n"
    for _ in range(60):
        (tmp_path / "pump_failures.csv").write_text(mutated(records, rng), "utf-8")
        statuses.add(cli("check", tmp_path / "new-plant.yaml", "--json").status)
    assert statuses == {0, 2}


def test_names_stay_text(cli, tmp_path):
    names = ["=1+1", "<script>x</script>", "$\\frac{$", "../../up"]
    lines = [
        f"  '{name}': {{model: average, availability: {{between: [0.9, 0.99]}}}}" for name in names
    ]
    quoted = ", ".join(f"'{name}'" for name in names)
    text = [
        "name: <b>x",
        "horizon: 1 year",
        "components:",
        *lines,
        f"system: {{series: [{quoted}]}}",
    ]
    (tmp_path / "plant.yaml").write_text("\n".join(text))
    out = tmp_path / "a" / "b" / "out"
    assert cli("forecast", tmp_path / "plant.yaml", "--out", out, "--draws=5").status == 0
    page = (out / "report.html").read_text("utf-8")
    assert "&lt;script&gt;" in page
    assert not re.search("<script|<b>x", page)
    assert not any(re.search("(^|,)=", file.read_text(), re.M) for file in out.glob("*.csv"))
    assert {file.parent for file in tmp_path.rglob("*") if file.is_file()} == {tmp_path, out}
    assert list(bw.Posterior.load(out / "posterior.nc").summary()["component"]) == names


def test_two_writers_leave_the_files_of_one(tmp_path):
    def write(number):
        with replacing_files(tmp_path) as staging:
            for name in "abcdef":
                (staging / name).write_text(str(number))

    for _ in range(10):
        with ThreadPoolExecutor(4) as writers:
            list(writers.map(write, range(4)))
        assert len({(tmp_path / name).read_text() for name in "abcdef"}) == 1
