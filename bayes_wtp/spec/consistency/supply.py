"""The checks of the demand, the capacities, the storage, and of what is stated in their terms."""

from __future__ import annotations

from bayes_wtp._core.validation import KeyPath, SpecError
from bayes_wtp.spec.description import PlantDescription
from bayes_wtp.spec.economics import CUSTOMER_MINUTES
from bayes_wtp.spec.service_levels import Volume
from bayes_wtp.spec.supply import Demand, ProfileFile

_ADD_A_DEMAND = "Add a 'demand', and the 'capacity' of each component that limits the flow."


def check_supply(plant: PlantDescription) -> None:
    """Raise a `SpecError` for the first contradiction."""
    measures: dict[KeyPath, str] = {
        ("economics", measure): measure for measure in plant.economics.prices_of_supply
    }
    if plant.target and plant.target.is_on_supply:
        measures["target", plant.target.measure] = plant.target.measure
    if not plant.demand:
        if plant.storage:
            message = f"a tank needs flows. {_ADD_A_DEMAND} Else write reservoir: 12 hours, say."
            raise SpecError(message, "storage")
        for keys in [*measures, *([("connections",)] if plant.connections else [])]:
            raise SpecError(f"this is about the water delivered. {_ADD_A_DEMAND}", *keys)
        return

    _check_capacities(plant, plant.demand)
    for keys, measure in measures.items():
        if measure == CUSTOMER_MINUTES and not plant.connections:
            raise SpecError("customer minutes need the plant's 'connections'. Add them.", *keys)
    if plant.storage and plant.reservoir:
        raise SpecError("'storage' is given too, and says the same. Remove this.", "reservoir")
    volumes: dict[KeyPath, Volume | None] = {}
    if plant.storage:
        volumes["storage", "volume"] = plant.storage.volume
        for index, tank in enumerate(plant.storage.choices):
            volumes["storage", "choices", index, "volume"] = tank.volume
    if plant.target:
        volumes["target", "volume_short"] = plant.target.volume_short
    for keys, volume in volumes.items():
        if volume and volume.value and volume.has_unit != plant.demand.has_unit:
            message = "only one of this and the demand has a unit. Write both as in '5000 m3'"
            raise SpecError(f"{message} and '600 m3/h'.", *keys)


def _check_capacities(plant: PlantDescription, demand: Demand) -> None:
    if not (demand.flow or isinstance(demand.profile, ProfileFile)):
        raise SpecError("'flow' is missing. Add it, as in flow: 600 m3/h.", "demand")
    capacities = {
        asset: plant.components[name].value_for_asset("capacity", asset)
        for asset, name in plant.assets.items()
    }
    if not any(capacities.values()):
        raise SpecError("no component has a 'capacity'. Add those that limit the flow.", "demand")
    for asset, capacity in capacities.items():
        if capacity and capacity.has_unit != demand.has_unit:
            if not demand.flow:
                message = "the capacities have a unit. Give the file's, as in flow: 1 m3/h."
                raise SpecError(message, "demand")
            message = "only one of this and the demand has a unit. Write both as in '600 m3/h'."
            raise SpecError(message, "components", plant.assets[asset], "capacity")
