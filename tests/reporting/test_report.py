"""The report and the plots."""

import os
import re
import shutil
import subprocess

import pytest
from helpers.plants import MODELS, constant, fit, fixed, run, single

import bayes_wtp as bw
from bayes_wtp.presentation.words import counted


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    plant = bw.load(MODELS / "leiduin-published.yaml")
    path = tmp_path_factory.mktemp("report")
    posterior = fit(plant)
    bw.report(plant, posterior, run(plant, posterior), path / "report.html")
    return path / "report.html"


def test_the_report_opens_with_the_answer(page):
    text = page.read_text("utf-8")
    opening = re.sub("<[^>]*>", "", text[text.index("<body>") : text.index("<h2>")])
    assert "In year 30 the plant is expected to be down for 44 hours" in opening
    assert "softening causes 99% of the downtime" in opening
    links = re.findall('(?:src|href)="(.{4})', text)
    assert all(link.startswith(("data", "#")) for link in links)


def forecast_report(plant, path):
    posterior = fit(plant)
    bw.report(plant, posterior, run(plant, posterior), path)


def test_the_report_draws_supports_and_capacities(tmp_path):
    pair = {"model": "average", "availability": 0.99, "count": 2}
    plant = bw.Plant(
        horizon="2 years",
        demand="100 l/s",
        components={"pump": pair | {"capacity": "60 l/s", "needs": "power"}, "feed": pair},
        blocks={"power": {"parallel": ["feed"]}},
        system={"parallel": ["pump"]},
    )
    forecast_report(plant, tmp_path / "report.html")
    text = (tmp_path / "report.html").read_text("utf-8")
    assert "pump_1 · 216 m3/h</text>" in text
    assert "feed_2</text>" in text
    assert "While power is down, so is what needs it: pump." in text


REPORTS = {
    "What causes the downtime?": ("leiduin-published", forecast_report),
    "Net present value": ("booster-pump", lambda plant, path: bw.compare(plant).report(path)),
    "The work in each year": ("booster-pump", lambda plant, path: bw.optimise(plant).report(path)),
}


def in_chromium(page, folder):
    flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"]
    flags += ["--disable-background-networking", "--disable-component-update"]
    flags += ["--dump-dom", "--enable-logging=stderr"]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags.append("--no-sandbox")
    command = [shutil.which("chromium"), *flags, f"--user-data-dir={folder}", page.as_uri()]
    return subprocess.run(command, capture_output=True, text=True, timeout=120)


@pytest.mark.skipif(not shutil.which("chromium"), reason="Chromium is not installed")
@pytest.mark.parametrize("words", REPORTS)
@pytest.mark.slow
def test_a_browser_loads_each_report_with_no_error(words, tmp_path):
    model, write = REPORTS[words]
    page = tmp_path / "report.html"
    write(bw.load(MODELS / f"{model}.yaml"), page)
    shown = in_chromium(page, tmp_path / "profile")
    assert words in shown.stdout
    # The page's policy forbids every request, and a forbidden one is logged on the console.
    assert "default-src 'none'" in shown.stdout
    assert ":CONSOLE" not in shown.stderr


def test_a_plot_stays_readable_at_six_nines():
    ax = run(single(constant(1000, fixed(1), count=2))).plot()
    ax.figure.canvas.draw()
    labels = [label.get_text() for label in ax.get_yticklabels()]
    assert len(set(labels)) == len(labels) > 3
    assert "99.99990%" in labels
    assert ax.get_xlabel().startswith("Years")


def test_the_first_screen_has_the_verdict_the_advice_and_contents_that_lead_somewhere(page):
    text = page.read_text("utf-8")
    opening = text[text.index("<body>") : text.index("<h2>")]
    assert "No check against records was possible" in opening
    assert "Begin with reactor" in opening
    contents = re.findall('<a href="#([^"]+)">([^<]+)', opening[opening.index("<nav") :])
    assert contents == re.findall('<section id="([^"]+)">.*?<h2>([^<]+)', text, re.DOTALL)
    assert text.count('<details class="component">') == 5


def test_a_vast_count_is_rounded():
    assert counted(8 * 10**400, "path set") == "about 8.0e+400 path sets"


def test_tiny_hours_are_in_words(page):
    text = page.read_text("utf-8")
    components = text[text.index("<h2>Components") : text.index("<h3>Reliability")]
    assert "under a minute" in components
    assert not re.search(r"\de-\d", re.sub("<img[^>]*>", "", components))


@pytest.mark.parametrize("count", [1, 250], ids=["by importance", "too large for importance"])
def test_the_diagram_has_each_share_of_the_downtime(count, tmp_path):
    def average(availability, **more):
        return {"model": "average", "availability": availability, "repair_time": "9 days", **more}

    plant = bw.Plant(
        horizon="2 years",
        components={"a": average(0.8), "b": average(0.95), "c": average(0.9999, count=count)},
        blocks={"spare": {"parallel": ["c"]}},
        system={"series": ["a", "b", "spare"]},
    )
    forecast_report(plant, tmp_path / "report.html")
    text = (tmp_path / "report.html").read_text("utf-8")
    assert ("The causes of downtime are left out" in text) == (count > 1)
    # The plant is down for 24% of the time: without a for 5%, and without b for 20%.
    shares = re.findall(r'>(\w+)</text><text class="share"[^>]*>(\d+)%', text)
    assert shares == ([("a", "79"), ("b", "17")] if count == 1 else [])
