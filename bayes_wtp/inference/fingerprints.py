"""Tells whether a posterior belongs to a plant and its records."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Mapping

import numpy as np

from bayes_wtp.errors import InputError, Place, listed
from bayes_wtp.inference.posterior import Posterior, fingerprints
from bayes_wtp.plant.plant import Plant
from bayes_wtp.records import Evidence


def fingerprints_of(plant: Plant, evidence: Mapping[str, Evidence]) -> dict[str, str]:
    """Hash, for each uncertain part, all that its posterior depends on.

    Stored posteriors are matched by these, so what goes into them is part of the file format.
    """
    found = {}
    for name, component in plant.components.items():
        behaviour = component.behaviour()
        for key, part in behaviour.parts.items():
            if part.uncertain:
                stated = part.model_dump(mode="json", exclude_none=True)
                digest = hashlib.sha256(json.dumps(stated, sort_keys=True).encode())
                digest.update(bytes([behaviour.is_repair(key)]))
                digest.update(np.array(evidence[name].parts[key].columns(), "<f8").tobytes())
                found[f"{name}.{key}"] = digest.hexdigest()
    return found


def input_hash(plant: Plant, evidence: Mapping[str, Evidence]) -> str:
    """Hash the uncertain parts and every record that was read, used or not."""
    digest = hashlib.sha256(json.dumps(fingerprints_of(plant, evidence), sort_keys=True).encode())
    for name in sorted(evidence):
        for table in evidence[name].tables.values():
            for _, values in sorted(table.frame.select_dtypes(["number", "bool"]).items()):
                digest.update(np.sort(values.to_numpy("<f4")).tobytes())
    return digest.hexdigest()


def check_match(
    posterior: Posterior, plant: Plant, evidence: Mapping[str, Evidence], place: Place | None = None
) -> None:
    """Refuse a posterior that was fitted from other laws, priors or records."""
    fitted = fingerprints(posterior)
    if stale := [k for k, now in fingerprints_of(plant, evidence).items() if fitted.get(k) != now]:
        raise InputError(
            f"the posterior does not belong to this plant: the law, the prior or the records of "
            f"{listed(stale)} are not those it was fitted from. Fit the plant again.",
            place,
        )
