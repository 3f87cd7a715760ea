"""Follows the level of the tank, and adds up what customers lack."""

from collections import defaultdict

from crosscheck.reference.demand import mean_demand
from crosscheck.reference.quantities import MOMENT, days, volume


def volumes_of(changed):
    """Return the tank's volume by the day from which it holds. It is empty if there is no tank."""
    written = changed.written
    volumes = {0.0: volume(written.get("storage", {"volume": 0})["volume"])}
    if "reservoir" in written and "demand" in written:
        volumes[0.0] = 24 * days(written["reservoir"]) * mean_demand(written)
    for delivery in changed.deliveries:
        if delivery.tank:
            volumes[delivery.day] = volume(delivery.tank["volume"])
    return dict(sorted(volumes.items())) if any(volumes.values()) else {}


def shortage(hours, state):
    """Return the measures of some hours in which no stored water is left."""
    return {
        "hours_short": hours,
        "volume_short": hours * state.shortfall,
        "customer_minutes": 60 * hours * state.shortfall / state.demand,
    }


def after_storage(pieces, timeline):
    """Return one history's measures, by name and year. Customer minutes are of one connection."""
    measures = defaultdict(float)
    level = full = timeline.volumes[0.0]
    later_tanks = list(timeline.volumes.items())[1:]
    for begins, ends, year, key in pieces:
        if later_tanks and later_tanks[0][0] < begins + MOMENT:
            _, full = later_tanks.pop(0)
            level = min(level, full)
        state, hours = timeline.state(key), 24 * (ends - begins)
        if state.shortfall and (hours_dry := hours - level / state.shortfall) > 24 * MOMENT:
            measures["runs_dry", year] = 1.0
            for measure, value in shortage(hours_dry, state).items():
                measures[measure, year] += value
        level = min(max(level + (state.flow - state.demand) * hours, 0.0), full)
    return measures
