"""What every analysis starts from: a plant, its records, its posterior and the options."""

from __future__ import annotations

import sys
import zlib
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from bayes_wtp.engines.grid import Grid
from bayes_wtp.errors import InputError
from bayes_wtp.forecasting.options import Options
from bayes_wtp.inference.asset_draws import AssetDraws, Values
from bayes_wtp.inference.changed_priors import redrawn, redrawn_parts
from bayes_wtp.inference.checks.plant import checked
from bayes_wtp.inference.fingerprints import check_match
from bayes_wtp.inference.fitting import FitOptions, fit_records
from bayes_wtp.inference.posterior import Posterior, thinned
from bayes_wtp.plant.domains import Domain
from bayes_wtp.plant.laws import Law
from bayes_wtp.plant.maths import Array
from bayes_wtp.plant.plant import Plant, assets_of
from bayes_wtp.plant.priors import Prior
from bayes_wtp.plant.variants import Variant
from bayes_wtp.records import Evidence, gather
from bayes_wtp.records.gathering import with_other_traits, without_records

_CURVES_OF_FLEETS = 200_000
"""Unless draws are asked for, the most that draws times unlike assets may come to."""
_FEWEST_FOR_FLEETS = 100
_SPANNING_ERROR = 0.01


@dataclass(frozen=True)
class Basis:
    variant: Variant
    evidence: Mapping[str, Evidence]
    posterior: Posterior
    options: Options
    workers: int | None = None
    scheduler: Any = None
    progress: bool = False
    kept: Array = None
    """Which of the draws to use, if not all."""
    at_the_estimate: bool = False
    """Whether each parameter is taken at its median."""
    _redrawn: dict[Hashable, tuple[Values, Values]] = field(default_factory=dict, compare=False)
    """The draws of changed priors, which all the variants of a plant share."""
    _reread: dict[Hashable, Evidence] = field(default_factory=dict, compare=False)
    """Likewise the evidence with other covariates, or another exposure."""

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
        evidence, variant = gather(plant), Variant.of(plant)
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
        return cls(variant, evidence, posterior, options, workers, scheduler, progress)

    def __post_init__(self) -> None:
        if 1 < (have := self.posterior.draws) < (self.options.draws or 1):
            raise InputError(f"the posterior has {have:,} draws. Ask for fewer, or fit with more.")

    @property
    def plant(self) -> Plant:
        """The plant with its changes made. The records and the fit are of `variant.stated`."""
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
            has_terms = self.variant.stated.components[name].process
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

    def evidence_of(self, name: str) -> Evidence:
        """Return what is on record of a changed component: nothing, if a change brings it in."""
        stated, component = self.variant.stated, self.plant.components[name]
        if name not in stated.components:
            return without_records(self.plant, name, next(iter(self.evidence.values())))
        columns, before = (
            (*each.covariate_priors, each.exposure_column)
            for each in (component, stated.components[name])
        )
        if columns == before:
            return self.evidence[name]
        if (key := (name, columns)) not in self._reread:
            self._reread[key] = with_other_traits(stated, name, component, self.evidence[name])
        return self._reread[key]

    def draws_of(self, name: str, draws: int, *, on_record: bool = False) -> AssetDraws:
        """Return a component's draws, of which there is one if nothing about it is uncertain."""
        stated = self.variant.stated
        evidence = self.evidence[name] if on_record else self.evidence_of(name)
        assets = assets_of(stated if name in stated.components else self.plant, name)
        component = (stated if on_record else self.plant).components[name]
        values, latent = self.values, self.latent
        is_changed = component is not stated.components.get(name)
        if parts := redrawn_parts(self.variant, name, evidence) if is_changed else []:
            key = name, component.model_dump_json(), self.all_draws
            if key not in self._redrawn:
                self._redrawn[key] = redrawn(
                    self.variant, name, parts, evidence, self.posterior, self.all_draws
                )
            values, latent = (
                {k: v for k, v in fitted.items() if not (k[0] == name and k[2] in parts)}
                | self._only_kept(fresh)
                for fitted, fresh in zip((values, latent), self._redrawn[key], strict=True)
            )
        return AssetDraws(name, component, assets, evidence, values, latent, draws)

    def values_in_use(self) -> Values:
        """Return the draws of the parts that are uncertain once the changes are made."""
        drawn = [self.draws_of(name, self.draws) for name in self.plant.components]
        return {
            key: values
            for draws in drawn
            for key, values in draws.values.items()
            if key[0] == draws.name and (part := draws.stated.parts.get(key[2])) and part.uncertain
        }

    def _thinned(self, *, latent: bool) -> Values:
        return self._only_kept(thinned(self.posterior, self.all_draws, latent=latent))

    def _only_kept(self, values: Values) -> dict[tuple[Any, ...], Mapping[str, Array]]:
        kept = slice(None) if self.kept is None else self.kept
        return {key: {k: v[kept] for k, v in by_name.items()} for key, by_name in values.items()}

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
        # Where they cannot be of one size, the larger ones are spread evenly.
        ends = np.arange(1, most_draws) * len(result) // most_draws
        strata = np.split(np.argsort(result, kind="stable"), ends)
        kept = np.sort([own[np.abs(result[own] - result[own].mean()).argmin()] for own in strata])
        rougher = replace(self.options, tolerance=max(self.options.tolerance, tolerance))
        return replace(self, options=rougher, kept=kept)

    def draws_needed(self, result: Array, other: Array) -> int:
        """Return how many draws that span a result would also give the mean of another to 1%.

        `result` is of all the draws, and `other` of those kept. The scatter within a stratum is
        estimated from the differences between neighbours.
        """
        if not np.ptp(other):
            return 1
        if self.kept is None:
            return sys.maxsize
        scatter = np.sqrt(np.mean(np.diff(other[np.argsort(result[self.kept])]) ** 2) / 2)
        return int(np.ceil((scatter / (_SPANNING_ERROR * np.abs(other).mean())) ** 2))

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
        """Return the basis of a scenario or a plan, which keeps the fit and its draws."""
        return replace(self, variant=variant)
