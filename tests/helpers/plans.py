"""Small plants with costs, for the tests of plans."""

import bayes_wtp as bw
from bayes_wtp.inference.posterior.stored import thinning_indices
from bayes_wtp.spec.plant_file.yaml_writer import plant_to_yaml
from helpers.plants import (
    YEAR,
    draws_of,
    exponential,
    fixed,
    power_law,
)

TWO_DAY_OVERHAUL = {"duration": fixed(2), "policies": "periodic_overhaul"}


COSTS = {"failure": 900, "overhaul": 1500, "purchase": 9000}


def optimise(plant, posterior=None, **options):
    return bw.optimise(plant, posterior, progress=False, **options)


def draws_in_use(posterior, name, count):
    """A parameter in the draws that an analysis takes, if it is given so many."""
    return draws_of(posterior, name)[thinning_indices(posterior, count)]


def from_its_file(plan, folder):
    """Write a plan as `optimise` does, and read it again."""
    path = folder / "plan.yaml"
    path.write_text(plant_to_yaml(plan, folder))
    return bw.load(path)


def station(**keys):
    components = {
        "pump": power_law(
            2.5, 500, exponential(6), costs=COSTS, choices=TWO_DAY_OVERHAUL | {"add": 1}
        ),
        "screen": power_law(2, 700, exponential(3), costs=COSTS, choices=TWO_DAY_OVERHAUL),
    }
    system = {"series": ["pump", "screen"]}
    return bw.Plant(horizon="3 years", components=components, system=system, **keys)


def wearing_pump(costs=(), choices=(), **keys):
    costs = {"failure": 10_000, "overhaul": 5000, **dict(costs)}
    choices = {"duration": "10 days", **dict(choices)}
    return power_law(2.5, YEAR, "3 days", costs=costs, choices=choices, **keys)
