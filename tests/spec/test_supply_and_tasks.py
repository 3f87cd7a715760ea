"""An impossible entry on supply, tasks or hidden failures is refused with its line."""

import pytest

import bayes_wtp as bw

PLANT = """\
horizon: 10 years
components:
  pump:
    count: 2
    capacity: 600 m3/h
    model: nhpp
    failures: {process: power_law, time_unit: years, shape: 2, scale: 3}
    repair: 2 days
"""
DEMAND = "demand: 500 m3/h\n"
SYSTEM = "system: {parallel: [pump]}\n"


def task(keys):
    return f"    maintenance:\n      - {{name: wash, duration: 1 hour, {keys}}}\n"


# The mistake is in the last line of each.
MISTAKES = [
    ("demand: {flow: 500 m3/h, profile: [1, 2, 3]}\n", "3 factors"),
    ("demand: {flow: 500 m3/h, profile: {weekday: [1, 1]}}\n", "Give 7"),
    ("demand: {flow: 500 m3/h, profile: [1, 1, 1, 1, 1, 1, -1]}\n", "0"),
    ("demand: {flow: 500 m3/h, growth: 2}\n", "yearly rate"),
    ("demand: {growth: 2%}\n", "'flow' is missing"),
    ("demand: {flow: 500 m3/h, profile: [3, 3, 3, 3, 3, 3, 3]}\n", "carries only 1,200"),
    ("storage: {volume: 100 m3}\n", "needs flows"),
    (DEMAND + "storage: {volume: -5 m3}\n", "below zero"),
    (DEMAND + "storage: {volume: 5000}\n", "has a unit"),
    (DEMAND + "storage: {volume: 8 hours}\n", "not a volume"),
    (DEMAND + "storage: {volume: 100 m3}\nreservoir: 2 hours\n", "says the same"),
    (DEMAND + "storage: {volume: 9 Ml, choices: [{volume: 900 m3, cost: 1}]}\n", "no more than"),
    (DEMAND + "storage: {volume: 1 Ml, choices: [{volume: 2 Ml}]}\n", "'cost' is missing"),
    (DEMAND + "target: {customer_minutes: 100}\n", "connections"),
    (DEMAND + "target: {hours_short: 1, hours: 2}\n", "either"),
    ("economics: {volume_short: 3}\n", "about the water delivered"),
    ("scenarios: {tank: {storage: {volume: 5 m3}}}\n", "needs flows"),
    (
        DEMAND + "changes: {storage: {volume: 2 Ml}, after: 2 years}\n"
        "scenarios: {now: {storage: {volume: 6 Ml}}}\n",
        "brings its tank later",
    ),
    (task("every: 1 year, date: 2 years"), "either 'every'"),
    (task("every: 30 minutes"), "lasts until the next"),
    (task("every: 1 year, effect: 130%"), "0 to 1|between"),
    (task("every: 1 year").replace("wash", "Overhaul"), "would have no effect"),
    (task("every: 1 year").replace("wash", "total"), "another meaning"),
    (task("every: 1 year, effect: better"), "no effect"),
    (task("every: 1 year, season: {from: May, to: Juno}"), "no month"),
    (task("every: 6 months, season: {from: May, to: June}"), "may never fall"),
    (task("date: 2 years, season: {from: May, to: June}"), "has no 'season'"),
    (task("date: {pump_3: 2 years}"), "pump_3"),
    (task("every: 1 year, waits_for: [pump]"), "group"),
    (task("every: 1 year, waits_for: [pmup]"), "pump"),
    (
        task("every: 1 year") + "      - {name: wash, every: 2 years, duration: 1 day}\n",
        "also called",
    ),
    ("    hidden: {tested_every: 1 month, coverage: 0}\n", "coverage"),
    ("    hidden: {tested_every: 1 month, coverage: 120%}\n", "coverage"),
    ("    hidden: {tested_every: 1 hour, duration: 2 hours}\n", "lasts until the next"),
    ("    hidden: {duration: 2 hours}\n", "tested_every"),
]


@pytest.mark.filterwarnings("ignore::bayes_wtp.InputWarning")
@pytest.mark.parametrize(("entry", "message"), MISTAKES)
def test_a_mistake_is_refused_with_its_line(tmp_path, entry, message):
    file = tmp_path / "plant.yaml"
    file.write_text(PLANT + entry + SYSTEM)
    line = (PLANT + entry).count("\n")
    with pytest.raises(bw.InputError, match=f"(?s)plant.yaml, line {line}\\b.*({message})"):
        bw.check(bw.load(file))
