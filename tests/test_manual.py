"""The manual's examples run, and the tutorial's figures are the product's."""

import inspect
import re
import shlex
import shutil

import pandas as pd
import pytest
from helpers.plants import ROOT
from pydantic import ValidationError
from ruamel.yaml import YAML

import bayes_wtp as bw
from bayes_wtp._core.validation import Spec

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BIBLIOGRAPHY = ROOT / "docs" / "method" / "bibliography.md"
MODULES = sorted((ROOT / "bayes_wtp").rglob("*.py"))


def blocks(page, language):
    return re.findall(f"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def examples(language):
    return [
        pytest.param(
            block,
            id=f"{page.stem}-{number}",
            marks=pytest.mark.slow if "pm.sample(" in block else (),
        )
        for page in PAGES
        for number, block in enumerate(blocks(page, language), 1)
    ]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    for name in ("models", "data"):
        shutil.copytree(ROOT / name, tmp_path / name)
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.filterwarnings("error::bayes_wtp.TrustWarning")
@pytest.mark.parametrize("code", examples("python"))
def test_a_python_example_runs_and_prints(code, capsys):
    exec(code, {})
    assert capsys.readouterr().out


def concrete_subclasses(base):
    for subclass in base.__subclasses__():
        if not inspect.isabstract(subclass):
            yield subclass
        yield from concrete_subclasses(subclass)


def is_part_of(spec_class, keys):
    try:
        spec_class.__pydantic_validator__.validate_python(keys)
    except ValidationError as error:
        return all(problem["type"] == "missing" for problem in error.errors())
    except bw.InputError as error:
        return "is missing" in str(error)
    return True


@pytest.mark.parametrize("text", examples("yaml"))
def test_a_plant_file_is_whole_or_a_sound_part_of_one(text, folder):
    keys = YAML(typ="safe").load(text)
    if "horizon" in keys:
        for records in (ROOT / "data").glob("*/*.csv"):
            shutil.copy(records, folder)
        (folder / "plant.yaml").write_text(text, "utf-8")
        assert [*bw.check(bw.load("plant.yaml"))["components"]] == [*keys["components"]]
    else:
        parts = [keys, *(entry for entry in keys.values() if len(keys) == 1 and "model" in entry)]
        assert any(
            is_part_of(spec_class, part)
            for spec_class in concrete_subclasses(Spec)
            for part in parts
        )


def test_a_misspelt_part_is_not_sound():
    keys = {"overhaul": {"evry": "8 years", "duration": "10 days"}}
    assert not any(is_part_of(spec_class, keys) for spec_class in concrete_subclasses(Spec))


def bibliography_keys():
    return re.findall(r"^- \*\*(.+?)\*\*", BIBLIOGRAPHY.read_text("utf-8"), re.M)


def test_the_source_in_each_docstring_is_in_the_bibliography():
    known = [*bibliography_keys(), "our own"]
    citations = [
        (module.name, " ".join(citation.split()))
        for module in MODULES
        for citation in re.findall(
            r'\bSources?: (.*?)(?:\n\n|""")', module.read_text("utf-8"), re.S
        )
    ]
    assert len(citations) > 100
    assert [cited for cited in citations if not any(key in cited[1] for key in known)] == []


def test_each_work_in_the_bibliography_is_cited():
    texts = [path.read_text("utf-8") for path in [*MODULES, *PAGES] if path != BIBLIOGRAPHY]
    words = " ".join(" ".join(texts).split())
    assert [key for key in bibliography_keys() if key not in words] == []


def assert_figures_are_printed(figures, printed):
    # The page has the figures of many draws. Between seeds, the least sure has an error of 5.6%.
    pattern = re.sub(
        r"\d+(\\\.\d+)?", r"([\\d.]+)", ".*?".join(map(re.escape, figures.splitlines()))
    )
    actual, expected = (
        [*map(float, re.search(pattern, text, re.S).groups())] for text in (printed, figures)
    )
    assert actual == pytest.approx(expected, rel=0.15)


@pytest.mark.slow
def test_the_tutorial(cli, folder):
    page = ROOT / "docs" / "tutorial" / "first-forecast.md"
    outputs = []
    plant_file = folder / "intake" / "tutorial.yaml"
    steps = re.findall("^```(sh|diff)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)
    for language, text in steps:
        if language == "diff":
            old, new = (line[1:] for line in text.splitlines())
            plant_file.write_text(plant_file.read_text("utf-8").replace(old, new), "utf-8")
            continue
        for line in text.splitlines():
            ran = cli(*shlex.split(line)[1:])
            assert ran.status == 0, ran.err
            outputs.append(ran.out)
    _, drafted, checked, power_law, auto, backtest, *_ = outputs
    *_, shown_drafted, shown_checked, shown_power_law, shown_auto = blocks(page, "text")
    assert shown_drafted in drafted
    assert shown_checked in checked
    assert_figures_are_printed(shown_power_law, power_law)
    assert_figures_are_printed(shown_auto, auto)
    work = pd.read_csv("intake/plan/interventions.csv")
    assert work.groupby("action")["number"].sum().to_dict() == {"overhaul": 3, "purchase": 1}
    # The second half year had 4 failures, and 4 or more have a probability of just about 5%.
    assert re.search("failures: the 90% intervals held (9|10) of 10 periods", backtest)
    plans = pd.read_csv("intake/plan/plans.csv").set_index("plan")
    shown_costs = [51_000, 36_000, 60_000]
    costs = plans["cost_per_year"]
    assert [costs.iloc[0], costs.min(), costs["as today"]] == pytest.approx(shown_costs, rel=0.1)
