"""What every analysis starts from: a plant, its records, its posterior and the options."""

from __future__ import annotations

import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from bayes_wtp.engines.grid import Grid
from bayes_wtp.errors import InputError, listed
from bayes_wtp.forecasting.options import Options
from bayes_wtp.inference.asset_draws import AssetDraws, Values
from bayes_wtp.inference.checks.plant import checked
from bayes_wtp.inference.fingerprints import check_match, fingerprints_of
from bayes_wtp.inference.fitting import FitOptions, fit_records
from bayes_wtp.inference.posterior import Posterior, fingerprints, thinned
from bayes_wtp.plant.domains import Domain
from bayes_wtp.plant.laws import Law
from bayes_wtp.plant.laws.processes import DRIFT
from bayes_wtp.plant.maths import Array
from bayes_wtp.plant.plant import Plant, assets_of, place
from bayes_wtp.plant.priors import Prior
from bayes_wtp.plant.variants import Variant
from bayes_wtp.records import Evidence, gather

_CURVES_OF_FLEETS = 200_000
"""Unless draws are asked for, the most that draws times unlike assets may come to."""
_FEWEST_FOR_FLEETS = 100


@dataclass(frozen=True)
class Basis:
    variant: Variant
    evidence: Mapping[str, Evidence]
    posterior: Posterior
    options: Options
    workers: int | None = None
    scheduler: Any = None
    progress: bool = False
    unfitted: Mapping[str, Posterior] = field(default_factory=dict)
    """Draws from the priors of the components that a scenario brings in."""
    kept: Array = None
    """Which of the draws to use, if not all."""

    @classmethod
    def of(
        cls,
        plant: Plant,
        posterior: Posterior | None,
        options: Options,
        workers: int | None = None,
        scheduler: Any = None,
        progress: bool = False,
    ) -> Basis:
        """Read the records, and fit them unless there is a posterior, which must then match."""
        evidence = gather(plant)
        options.step_within(plant.horizon)
        if posterior is None:
            posterior = fit_records(
                plant,
                evidence,
                FitOptions(options.seed, options.draws or 1),
                workers=workers,
                scheduler=scheduler,
                progress=progress,
            )
        check_match(posterior, plant, evidence)
        posterior = checked(posterior, plant, evidence)
        return cls(Variant.base(plant), evidence, posterior, options, workers, scheduler, progress)

    def __post_init__(self) -> None:
        if 1 < (have := self.posterior.draws) < (self.options.draws or 1):
            raise InputError(f"the posterior has {have:,} draws. Ask for fewer, or fit with more.")

    @property
    def plant(self) -> Plant:
        return self.variant.plant

    @property
    def today(self) -> float | None:
        return next(iter(self.evidence.values())).today

    @cached_property
    def grid(self) -> Grid:
        return Grid(self.plant.horizon, self.options.step_within(self.plant.horizon))

    @property
    def draws(self) -> int:
        """The number of draws of whatever is uncertain."""
        return self.all_draws if self.kept is None else len(self.kept)

    @cached_property
    def unlike_assets(self) -> dict[str, int]:
        """By component, the number of assets whose frailty or traits give each its own curve."""
        found = {}
        for name, records in self.evidence.items():
            has_traits = records.exposure is not None or (records.covariates and not records.stays)
            has_terms = self.variant.recorded.components[name].process
            if has_traits or (has_terms and "failures" in records.pooling):
                found[name] = len(records.starts)
        return found

    @property
    def all_draws(self) -> int:
        usual, unlike = self.options.usual_draws, sum(self.unlike_assets.values())
        if unlike * usual > _CURVES_OF_FLEETS:
            usual = min(usual, max(_CURVES_OF_FLEETS // unlike, _FEWEST_FOR_FLEETS))
        return self.options.draws or min(
            usual, self.posterior.draws if self.posterior.draws > 1 else usual
        )

    @cached_property
    def values(self) -> Values:
        """The draws, by (component, asset, part) and parameter."""
        return self._thinned(latent=False)

    @cached_property
    def latent(self) -> Values:
        """The same of the latent variables."""
        return self._thinned(latent=True)

    def draws_of(self, component: str, draws: int) -> AssetDraws:
        """Return a component's draws, of which there is one if nothing about it is uncertain."""
        assets, evidence = assets_of(self.variant.recorded, component), self.evidence[component]
        stated = self.plant.components[component]
        return AssetDraws(component, stated, assets, evidence, self.values, self.latent, draws)

    def _thinned(self, *, latent: bool) -> Values:
        found = thinned(self.posterior, self.all_draws, latent=latent)
        if self.kept is not None:
            found = {key: {k: v[self.kept] for k, v in own.items()} for key, own in found.items()}
        for name, own in self.unfitted.items():
            found = {key: values for key, values in found.items() if key[0] != name}
            found |= thinned(own, self.draws, latent=latent)
        return found

    def lighter(self, most_draws: int, tolerance: float = 0.0, **options: Any) -> Basis:
        """Return the same with at most so many draws, no finer a tolerance, and other options."""
        draws, tolerance = min(self.draws, most_draws), max(self.options.tolerance, tolerance)
        rougher = replace(self.options, draws=draws, tolerance=tolerance, **options)
        return replace(self, options=rougher, kept=None)

    def spanning(self, result: Array, most_draws: int, tolerance: float) -> Basis:
        """Return the same with few draws, which keep the mean and the spread of a result of all."""
        if len(result) <= most_draws:
            return self.lighter(most_draws, tolerance)
        # Each stratum gives the draw nearest its mean, so that a long tail keeps its weight.
        strata = np.array_split(np.argsort(result, kind="stable"), most_draws)
        kept = np.sort([own[np.abs(result[own] - result[own].mean()).argmin()] for own in strata])
        rougher = replace(self.options, tolerance=max(self.options.tolerance, tolerance))
        return replace(self, options=rougher, kept=kept)

    def stated(self, name: str, value: float | Prior, domain: Domain) -> Array:
        """Draw a number that no records inform: one from each of equally likely strata."""
        if not isinstance(value, Prior):
            return np.full(self.draws, value)
        rng = np.random.default_rng([self.options.seed, zlib.crc32(name.encode())])
        return domain.quantile(value, (rng.permutation(self.draws) + 0.5) / self.draws)

    def stated_law(self, name: str, law: Law | None) -> Any:
        """Give a law that no records inform its draws."""
        if law is None:
            return None
        domains, stated = law.domains(), law.parameters.items()
        return law.given({k: self.stated(f"{name}.{k}", v, domains[k]) for k, v in stated})

    def under(self, variant: Variant) -> Basis:
        """Return the basis of a scenario, which keeps the fit."""
        recorded = variant.recorded
        known = {k: own for k, own in self.evidence.items() if k not in variant.changed}
        evidence = gather(recorded, known)
        changed = {name: evidence[name] for name in variant.changed}
        fitted, now, unfitted = fingerprints(self.posterior), fingerprints_of(recorded, changed), {}
        for name, own in changed.items():
            parts = (part for part in own.parts if f"{name}.{part}" in now)
            if stale := [p for p in parts if now[f"{name}.{p}"] != fitted.get(f"{name}.{p}")]:
                if own.tables:
                    process = recorded.components[name].process
                    has_drift = process and DRIFT in process.terms
                    but = ", with no drift, whose level only a fit can give" if has_drift else ""
                    raise InputError(
                        f"this changes what {listed(stale)} was fitted from, and a scenario keeps "
                        f"the fit. Use 'stretch', or give the whole law in numbers{but}.",
                        place(recorded, "components", name),
                    )
                settings = FitOptions(self.options.seed, self.draws)
                unfitted[name] = fit_records(recorded, {name: own}, settings)
        return replace(self, variant=variant, evidence=evidence, unfitted=unfitted)
