"""What every analysis starts from: a plant, its records, its posterior and the options."""

from __future__ import annotations

import sys
import zlib
from collections.abc import Collection, Hashable, Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from typing import Any, overload

import numpy as np

from bayes_wtp._core.arrays import FloatArray, IntArray
from bayes_wtp._core.cluster import DaskScheduler
from bayes_wtp._core.errors import InputError
from bayes_wtp.distributions import Distribution
from bayes_wtp.distributions.priors.domains import Domain
from bayes_wtp.distributions.priors.prior import Prior
from bayes_wtp.engines.time_grid import TimeGrid
from bayes_wtp.inference.changed_priors import parts_to_redraw, redraw_from_priors
from bayes_wtp.inference.component_draws import ComponentDraws, DrawsByPart
from bayes_wtp.inference.fitting import FitOptions, fit_components
from bayes_wtp.inference.posterior.checking import with_checks
from bayes_wtp.inference.posterior.fingerprints import check_posterior_matches
from bayes_wtp.inference.posterior.posterior import Posterior
from bayes_wtp.inference.posterior.stored import thinned_draws
from bayes_wtp.inference.samplers.stratification import spanning_count
from bayes_wtp.records import ComponentData, read_records
from bayes_wtp.records.loading import data_without_records, with_changed_covariates
from bayes_wtp.spec.changes.variants import PlantVariant
from bayes_wtp.spec.components import Component
from bayes_wtp.spec.plant import Plant
from bayes_wtp.spec.topology import assets_in_service, assets_of
from bayes_wtp.system.options import Options

_MAX_FLEET_CURVES = 200_000
"""Unless draws are asked for, the most that draws times distinct curves may come to."""
_INTERPOLATED_PER_SOLVED = 20
"""So many curves of a fleet count as one that is solved."""
_MIN_FLEET_DRAWS = 100
_MANY_STARTS = 50
_STRATIFIED_ERROR = 0.01
"""The relative standard error that `strata_needed` aims for."""


@dataclass(frozen=True)
class AnalysisContext:
    """A variant of a plant, with the data, the posterior draws and the options to analyse it.

    The contexts of a plant's scenarios and plans differ only in `variant`. They share the draws,
    and every random generator is seeded by the name of what it serves, so that variants are
    compared on common random numbers.
    """

    variant: PlantVariant
    component_data: Mapping[str, ComponentData]
    posterior: Posterior
    options: Options
    _: KW_ONLY
    workers: int | None = None
    scheduler: DaskScheduler | None = None
    progress: bool = False
    kept_draws: IntArray | None = None
    """Which of the draws to use, if not all."""
    at_point_estimate: bool = False
    """Whether each parameter is taken at its posterior median."""
    _redrawn: dict[Hashable, tuple[DrawsByPart, DrawsByPart]] = field(
        default_factory=dict, compare=False
    )
    """A cache, which all variants share, of the parameters and latents under changed priors."""
    _reread: dict[Hashable, ComponentData] = field(default_factory=dict, compare=False)
    """Likewise, of a component's data with other covariates or another exposure."""
    state_days_cache: dict[Hashable, FloatArray] = field(default_factory=dict, compare=False)
    """Likewise, of the days that a cohort's assets spend in each condition state."""

    @classmethod
    def of(
        cls,
        plant: Plant,
        posterior: Posterior | None,
        options: Options,
        *,
        workers: int | None = None,
        scheduler: DaskScheduler | None = None,
        progress: bool = False,
    ) -> AnalysisContext:
        """Read the records, and fit them unless there is a posterior, which must then match."""
        component_data = read_records(plant)
        # This refuses a plant with no system, before the fit.
        variant = PlantVariant.of(plant)
        # Refuse a bad step before the fit, which is slow.
        options.step_in_days(plant.horizon)
        if posterior is None:
            posterior = fit_components(
                plant,
                component_data,
                FitOptions(seed=options.seed, draws=options.draws or 1),
                workers=workers,
                scheduler=scheduler,
                progress=progress,
            )
        check_posterior_matches(posterior, plant, component_data)
        posterior = with_checks(posterior, plant, component_data)
        return cls(
            variant,
            component_data,
            posterior,
            options,
            workers=workers,
            scheduler=scheduler,
            progress=progress,
        )

    def __post_init__(self) -> None:
        available = self.posterior.draws
        if 1 < available < (self.options.draws or 1):
            raise InputError(
                f"the posterior has {available:,} draws. Ask for fewer, or fit with more."
            )

    @property
    def plant(self) -> Plant:
        """The plant with its changes made. The data and the fit are of `variant.stated_plant`."""
        return self.variant.plant

    @property
    def start_date(self) -> float | None:
        """The date of day 0 as a day number, if the forecast has one."""
        return self._any_component_data.start_date

    @cached_property
    def grid(self) -> TimeGrid:
        return TimeGrid(self.plant.horizon, self.options.step_in_days(self.plant.horizon))

    @property
    def draws(self) -> int:
        """The number of draws in use, of whatever is uncertain."""
        return self.all_draws if self.kept_draws is None else len(self.kept_draws)

    @cached_property
    def all_draws(self) -> int:
        """The number of draws that the posterior is thinned to, of which `kept_draws` are some."""
        if self.options.draws:
            return self.options.draws
        draws = self.options.default_draws
        work = sum(
            count / (_INTERPOLATED_PER_SOLVED if self._can_share_work(name) else 1)
            for name, count in self.distinct_curves.items()
        )
        if work * draws > _MAX_FLEET_CURVES:
            draws = min(draws, spanning_count(max(_MAX_FLEET_CURVES / work, _MIN_FLEET_DRAWS)))
        # A posterior of one draw has nothing uncertain, but prices and beta factors may be.
        return min(draws, self.posterior.draws) if self.posterior.draws > 1 else draws

    @cached_property
    def heterogeneous_assets(self) -> dict[str, int]:
        """By component, how many assets have a curve each: by frailty, exposure or covariates."""
        counts = {}
        for name, data in self.component_data.items():
            component = self.variant.stated_plant.components[name]
            has_exposure = data.exposure is not None
            has_covariates = data.covariates and not data.sojourns
            has_frailty = component.calendar_process and "failures" in data.pooling
            in_service = assets_in_service(self.variant.stated_plant, name)
            if in_service and (has_exposure or has_covariates or has_frailty):
                counts[name] = len(in_service)
        return counts

    @cached_property
    def distinct_curves(self) -> dict[str, int]:
        """By component with many that differ, in these ways or in their start, how many do."""
        by_start = {
            name: len(set(data.initial_states)) for name, data in self.component_data.items()
        }
        many = {name: count for name, count in by_start.items() if count >= _MANY_STARTS}
        return many | self.heterogeneous_assets

    def _can_share_work(self, name: str) -> bool:
        """Guess whether a component's curves can be interpolated, which only a pilot can tell."""
        process = self.variant.stated_plant.components[name].asset_process()
        is_solved_apart = process.tasks or process.inspections or process.repair_effect
        return not (is_solved_apart or self.component_data[name].pooling)

    @cached_property
    def parameter_draws(self) -> DrawsByPart:
        """The posterior draws in use, by (component, asset, part) and parameter."""
        return self._only_kept(thinned_draws(self.posterior, self.all_draws, latent=False))

    @cached_property
    def latent_draws(self) -> DrawsByPart:
        """The same of the latent variables."""
        return self._only_kept(thinned_draws(self.posterior, self.all_draws, latent=True))

    def data_of(self, name: str) -> ComponentData:
        """Return the data of a component as changed. One that a change brings in has no records."""
        stated_plant = self.variant.stated_plant
        component = self.plant.components[name]
        if name not in stated_plant.components:
            return data_without_records(self.plant, name, self._any_component_data)
        columns = _register_columns(component)
        if columns == _register_columns(stated_plant.components[name]):
            return self.component_data[name]
        if (name, columns) not in self._reread:
            self._reread[name, columns] = with_changed_covariates(
                stated_plant, name, component, self.component_data[name]
            )
        return self._reread[name, columns]

    def draws_of(self, name: str, draws: int, *, on_record: bool = False) -> ComponentDraws:
        """Return a component's draws: as changed, or as it is `on_record`.

        `draws` is their number, which may be 1 if nothing about the component is uncertain.
        """
        stated_plant = self.variant.stated_plant
        data = self.component_data[name] if on_record else self.data_of(name)
        component = (stated_plant if on_record else self.plant).components[name]
        assets = assets_of(stated_plant if name in stated_plant.components else self.plant, name)
        parameters, latents = self.parameter_draws, self.latent_draws

        is_changed = component is not stated_plant.components.get(name)
        redrawn_parts = parts_to_redraw(self.variant, name, data) if is_changed else []
        if redrawn_parts:
            cache_key = name, component.model_dump_json(), self.all_draws
            if cache_key not in self._redrawn:
                self._redrawn[cache_key] = redraw_from_priors(
                    self.variant, name, redrawn_parts, data, self.posterior, self.all_draws
                )
            new_parameters, new_latents = map(self._only_kept, self._redrawn[cache_key])
            parameters = {**_without_parts(parameters, name, redrawn_parts), **new_parameters}
            latents = {**_without_parts(latents, name, redrawn_parts), **new_latents}
        return ComponentDraws(name, component, assets, data, parameters, latents, draws)

    def parameter_draws_in_use(self) -> DrawsByPart:
        """Return the draws of the parts that are uncertain once the changes are made."""
        in_use = {}
        for name in self.plant.components:
            component_draws = self.draws_of(name, self.draws)
            parts = component_draws.asset_process.parts
            for key, draws in component_draws.parameters.items():
                if key.component == name and key.part in parts and parts[key.part].uncertain:
                    in_use[key] = draws
        return in_use

    def for_variant(self, variant: PlantVariant) -> AnalysisContext:
        """Return the context of a scenario or a plan, which keeps the fit and its draws."""
        return replace(self, variant=variant)

    def with_options(self, **changes: Any) -> AnalysisContext:
        return replace(self, options=replace(self.options, **changes))

    def coarsened(
        self,
        max_draws: int,
        *,
        tolerance: float = 0.0,
        engine: str | None = None,
        step: str | None = None,
    ) -> AnalysisContext:
        """Return a cheaper context: at most so many draws, and no finer a tolerance than this."""
        options = replace(
            self.options,
            draws=min(self.draws, max_draws),
            tolerance=max(self.options.tolerance, tolerance),
            engine=engine or self.options.engine,
            step=step or self.options.step,
        )
        return replace(self, options=options, kept_draws=None)

    def stratified_by(
        self, result: FloatArray, max_draws: int, *, tolerance: float
    ) -> AnalysisContext:
        """Return a context with a stratified sample of the draws, and no finer a tolerance.

        The draws are sorted by `result`, which has a value for each, and cut into `max_draws`
        strata. Each stratum gives the draw nearest its mean, so that the sample keeps the mean and
        the spread of the result, and a long tail keeps its weight. This choice is our own.
        """
        if len(result) <= max_draws:
            return self.coarsened(max_draws, tolerance=tolerance)
        # Where the strata cannot be of one size, the larger ones are spread evenly.
        boundaries = np.arange(1, max_draws) * len(result) // max_draws
        representatives = []
        for stratum in np.split(np.argsort(result, kind="stable"), boundaries):
            distance_to_mean = np.abs(result[stratum] - result[stratum].mean())
            representatives.append(stratum[distance_to_mean.argmin()])
        options = replace(self.options, tolerance=max(self.options.tolerance, tolerance))
        return replace(self, options=options, kept_draws=np.sort(representatives))

    def strata_needed(self, result: FloatArray, other_result: FloatArray) -> int:
        """Return how many strata of a result would give the mean of another result to 1%.

        `result` has a value for each of all the draws, and `other_result` for each of those kept.
        With one draw to a stratum, the variance s^2 within a stratum is estimated from successive
        differences of the other result y, in the order of the strata:

            s^2 = mean((y[i + 1] - y[i])^2) / 2
            n = (s / (0.01 mean|y|))^2

        Source: Analytica, "Selecting the Sample Size", for n. The use of strata is our own.
        """
        if not np.ptp(other_result):
            return 1
        if self.kept_draws is None:
            return sys.maxsize
        by_stratum = other_result[np.argsort(result[self.kept_draws])]
        deviation = np.sqrt(np.mean(np.diff(by_stratum) ** 2) / 2)
        allowed_error = _STRATIFIED_ERROR * np.abs(other_result).mean()
        return int(np.ceil((deviation / allowed_error) ** 2))

    def draw_stated(self, name: str, value: float | Prior, domain: Domain) -> FloatArray:
        """Draw a number that no records inform, by centred Latin hypercube sampling of its prior.

            x[i] = Q((p(i) + 1/2) / n)

        Q is the prior's quantile function, and p a random permutation of the n draws. `name` seeds
        the permutation, so that all variants share it.

        Source: SciPy, `scipy.stats.qmc.LatinHypercube`.
        """
        if not isinstance(value, Prior):
            return np.full(self.draws, value)
        rng = np.random.default_rng([self.options.seed, seed_from_name(name)])
        return domain.quantile(value, (rng.permutation(self.draws) + 0.5) / self.draws)

    @overload
    def draw_stated_distribution(self, name: str, distribution: None) -> None: ...

    @overload
    def draw_stated_distribution(self, name: str, distribution: Distribution) -> Distribution: ...

    def draw_stated_distribution(
        self, name: str, distribution: Distribution | None
    ) -> Distribution | None:
        """Return a distribution that no records inform, with each parameter by `draw_stated`."""
        if distribution is None:
            return None
        domains = distribution.domains()
        draws = {
            parameter: self.draw_stated(f"{name}.{parameter}", value, domains[parameter])
            for parameter, value in distribution.parameters.items()
        }
        return distribution.with_values(draws)

    @property
    def _any_component_data(self) -> ComponentData:
        """The data of one component, for what all have in common."""
        return next(iter(self.component_data.values()))

    def _only_kept(self, draws_by_part: DrawsByPart) -> DrawsByPart:
        kept = slice(None) if self.kept_draws is None else self.kept_draws
        return {
            part: {name: draws[kept] for name, draws in by_name.items()}
            for part, by_name in draws_by_part.items()
        }


def seed_from_name(name: str) -> int:
    """Return a seed that is the same in every process and every run, which `hash` is not."""
    return zlib.crc32(name.encode())


def _register_columns(component: Component) -> tuple[str | None, ...]:
    """Return the columns that a component takes from its register: covariates, then exposure."""
    return (*component.covariate_priors, component.exposure_column)


def _without_parts(draws_by_part: DrawsByPart, name: str, parts: Collection[str]) -> DrawsByPart:
    """Leave out the draws of some parts of one component."""
    return {
        key: draws
        for key, draws in draws_by_part.items()
        if not (key.component == name and key.part in parts)
    }
