"""Runs the posterior predictive checks of a whole plant, and stores them with the posterior."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Iterator, Mapping
from dataclasses import asdict

from bayes_wtp.inference.checks.component_checks import checks_of_component
from bayes_wtp.inference.checks.verdicts import run_checks
from bayes_wtp.inference.component_draws import ComponentDraws
from bayes_wtp.inference.posterior.findings import findings_on
from bayes_wtp.inference.posterior.fingerprints import input_hash
from bayes_wtp.inference.posterior.stored import (
    PosteriorT,
    StoredPosterior,
    checks_hash,
    draw_count,
    stored_attribute,
    thinned_draws,
    with_attributes,
)
from bayes_wtp.records import ComponentData
from bayes_wtp.spec.description import specification_json
from bayes_wtp.spec.plant import Plant
from bayes_wtp.spec.topology import assets_of

_DRAWS_FOR_CHECKS = 200
_DRAWS_FOR_FINDINGS = 2000


def with_checks(
    posterior: PosteriorT, plant: Plant, component_data: Mapping[str, ComponentData]
) -> PosteriorT:
    """Return a posterior with its checks and its findings.

    Whether a misfit matters depends on the plant's structure too, so any change renews them.
    """
    inputs = specification_json(plant) + input_hash(plant, component_data)
    inputs_hash = hashlib.sha256(inputs.encode()).hexdigest()
    if checks_hash(posterior) == inputs_hash:
        return posterior
    checks = [
        check
        for draws in draws_by_component(posterior, plant, component_data)
        for check in checks_of_component(plant, draws)
    ]
    results = run_checks(checks, seed=int(stored_attribute(posterior, "seed")))
    findings = [
        finding
        for draws in draws_by_component(
            posterior, plant, component_data, max_draws=_DRAWS_FOR_FINDINGS
        )
        for finding in findings_on(draws)
    ]
    return with_attributes(
        posterior,
        checked_for=inputs_hash,
        checks=json.dumps([asdict(result) for result in results]),
        findings=json.dumps(findings),
    )


def draws_by_component(
    posterior: StoredPosterior,
    plant: Plant,
    component_data: Mapping[str, ComponentData],
    *,
    max_draws: int = _DRAWS_FOR_CHECKS,
) -> Iterator[ComponentDraws]:
    """Yield some draws of each component that has records."""
    count = min(max_draws, draw_count(posterior))
    parameters = thinned_draws(posterior, count)
    latent = thinned_draws(posterior, count, latent=True)
    for name, data in component_data.items():
        if data.records and count > 1:
            assets = assets_of(plant, name)
            yield ComponentDraws(
                name, plant.components[name], assets, data, parameters, latent, count
            )
