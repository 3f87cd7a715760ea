"""What was read from a plant file and its records, as plain values."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayes_wtp.plant.behaviour import Behaviour
from bayes_wtp.plant.laws import FittedLaw
from bayes_wtp.plant.plant import Plant, assets_of
from bayes_wtp.plant.priors import Prior
from bayes_wtp.plant.units import HOURS_A_DAY
from bayes_wtp.records import Evidence


def inventory(plant: Plant, evidence: Mapping[str, Evidence]) -> dict[str, Any]:
    """Return what `check` shows."""
    return {
        "name": plant.name,
        "horizon_days": plant.horizon,
        "components": {name: _component(plant, name, evidence[name]) for name in plant.components},
        "blocks": list(plant.blocks),
    }


def _component(plant: Plant, name: str, evidence: Evidence) -> dict[str, Any]:
    component, assets = plant.components[name], assets_of(plant, name)
    behaviour = component.behaviour()
    repairs = [found for part, found in evidence.parts.items() if behaviour.is_repair(part)]
    if log := evidence.log:
        failures, days_down = len(log.asset), np.nansum(log.downtime)
    else:
        failures = sum(found.ended + found.censored for found in repairs)
        days_down = sum(found.count @ found.middle for found in repairs)
    # The end of a log cuts short no duration that a reader would know of.
    processes = [way.holding[0] for way in behaviour.modes] if behaviour.clock else []
    records = {kind: {"source": t.source, **t.account} for kind, t in evidence.tables.items()}
    if log and log.merged:
        records["failures"] |= {"used": len(log.asset), "merged": log.merged}
    return {
        "model": component.model,
        "assets": len(assets),
        "asset_names": list(assets),
        "failures": failures,
        "downtime_hours": round(float(days_down) * HOURS_A_DAY, 4),
        "parts": {
            key: {
                "law": str(part),
                "time_unit": part.unit,
                "ended": evidence.parts[key].ended,
                "censored": 0 if key in processes else evidence.parts[key].censored,
                "parameters": {each: _stated(behaviour, key, each) for each in part.parameters},
            }
            for key, part in behaviour.parts.items()
        },
        "records": records,
        "notes": evidence.notes,
    }


def _stated(behaviour: Behaviour, name: str, parameter: str) -> str:
    part = behaviour.parts[name]
    stated = part.parameters[parameter]
    if stated is None and isinstance(part, FittedLaw):
        return "default prior"
    return str(stated) if isinstance(stated, Prior) else f"{stated:.10g}"
