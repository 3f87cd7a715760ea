"""What an actual year may bring, from simulated histories of the whole plant."""

from __future__ import annotations

import zlib
from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from bayes_wtp.bands import COLUMNS, banded
from bayes_wtp.engines import simulation
from bayes_wtp.engines.coupled.team import Team
from bayes_wtp.errors import check_range, listed, warn
from bayes_wtp.forecasting.basis import Basis
from bayes_wtp.forecasting.cohorts import Cohort, cohorts_of
from bayes_wtp.forecasting.derating import is_spell
from bayes_wtp.forecasting.groups import team_of
from bayes_wtp.forecasting.options import Options
from bayes_wtp.forecasting.result import with_dates
from bayes_wtp.inference.posterior import Posterior
from bayes_wtp.plant.behaviour import FAILURE
from bayes_wtp.plant.maths import Array
from bayes_wtp.plant.plant import SYSTEM, Plant, assets_in, place
from bayes_wtp.plant.priors import FRACTION
from bayes_wtp.plant.units import HOURS_A_DAY, YEAR
from bayes_wtp.structure.functions import TooLarge
from bayes_wtp.structure.logic import Logic, derated_name
from bayes_wtp.structure.walks import Flips, Walk
from bayes_wtp.workers import pool

USUAL_DRAWS, MOST_HISTORIES, USUAL_OUTAGE = 400, 40_000, 1.0
_EVENTS, _SETUPS, _FEWEST_BATCHES, _EVENTS_AT_ONCE = 6e6, 4000, 40, 1e6


def outages(
    plant: Plant,
    posterior: Posterior | None = None,
    *,
    histories: int | None = None,
    seed: int = 0,
    probability: float = 0.9,
    workers: int | None = None,
    progress: bool = True,
) -> pd.DataFrame:
    """Simulate the whole plant, to show how an actual year may turn out.

    Parameters
    ----------
    plant : Plant
    posterior : Posterior, optional
        Without one, the plant is fitted first.
    histories : int, optional
        The number of lives to simulate; by default up to 40,000, as a few seconds allow.
    seed, probability, workers, progress
        As for `forecast`.

    Returns
    -------
    pandas.DataFrame
        The table of ``outages.csv``, by ``measure`` and ``year``. For ``hours_down``, ``outages``
        and ``longest_outage_hours`` the band is that of an actual year: it holds both chance and
        doubt. ``target_met``, ``reservoir_runs_dry`` and ``reservoir_has_run_dry`` (in that year
        or before) are probabilities, and need the plant's ``target`` or ``reservoir``.
    """
    if histories is not None:
        check_range("histories", histories, 100, 2_000_000)
    basis = Basis.of(
        plant, posterior, Options(seed, probability=probability), workers, progress=progress
    )
    if remark := assumed_outages(plant):
        warn(remark)
    return outages_with(basis, histories)


def assumed_outages(plant: Plant) -> str:
    """Say where the length of an outage had to be assumed."""
    names = [k for k, own in plant.components.items() if getattr(own, "outage_length", 1) is None]
    told = "is taken to last a day on average. Give it a 'repair_time' if it does not."
    return f"An outage of {listed(names)} {told}" * bool(names)


def outages_with(basis: Basis, histories: int | None = None) -> pd.DataFrame:
    """Do the work of `outages`."""
    basis = basis.lighter(
        max(min(USUAL_DRAWS, _SETUPS // len(basis.plant.components)), _FEWEST_BATCHES),
        engine="auto",
    )
    plant, lives = basis.plant, _Lives(basis)
    most = min(MOST_HISTORIES, _EVENTS / lives.events, 4e6 / len(basis.grid.count_at))
    histories = histories or int(max(most, _FEWEST_BATCHES))
    batches = max(min(basis.draws if lives.varies else 0, histories), _FEWEST_BATCHES)
    batches = max(batches, min(int(histories * lives.events / _EVENTS_AT_ONCE), histories))
    with pool(basis.workers) as team:
        years = np.stack(
            [*team.map(partial(lives.years, -(-histories // batches)), range(batches))], 1
        )
    spread = dict(zip(("hours_down", "outages", "longest_outage_hours"), years, strict=True))
    chances = {}
    if plant.target:
        allowed = plant.target.hours_a_year * np.diff(basis.grid.year_edges) / YEAR
        chances["target_met"] = years[0] <= allowed
    if plant.reservoir:
        chances["reservoir_runs_dry"] = dry = years[2] > plant.reservoir * HOURS_A_DAY * (1 + 1e-9)
        chances["reservoir_has_run_dry"] = np.maximum.accumulate(dry, axis=-1)
    tables = []
    for name, values in (spread | chances).items():
        columns = banded(values.reshape(-1, values.shape[-1]), basis.options.probability)
        columns |= dict.fromkeys(COLUMNS[1:] if name in chances else (), np.nan)
        error = values.mean(axis=1).std(axis=0, ddof=1) / np.sqrt(batches)
        year = np.arange(1, len(error) + 1)
        tables.append(pd.DataFrame({"measure": name, "year": year, **columns, "mc_error": error}))
    return with_dates(pd.concat(tables, ignore_index=True), basis.today)


class _Lives:
    """Simulates each asset or group, and follows the structure through all their outages."""

    def __init__(self, basis: Basis) -> None:
        plant, logic, cohorts = basis.plant, Logic(basis.plant), cohorts_of(basis)
        self.basis, self.horizon = basis, plant.horizon
        self.number = {name: at for at, name in enumerate(logic.functions.names)}
        self.walk = Walk.through(logic.diagram([logic.serves(SYSTEM)]), logic.functions.names)
        self.teams: list[tuple[str, Team, Array]] = []
        for name, group in plant.groups.items():
            assets = assets_in(plant, group.of)
            self.teams.append((name, team_of(basis, name, assets, cohorts), self._numbers(assets)))
            cohorts = {asset: own for asset, own in cohorts.items() if asset not in assets}
        alike: dict[object, list[str]] = {}
        for asset, cohort in cohorts.items():
            alike.setdefault(cohort.key, []).append(asset)
        self.cohorts = [(cohorts[assets[0]], assets) for assets in alike.values()]
        self.causes = [
            (name, self._numbers(assets_in(plant, own.of)), basis.stated(name, own.beta, FRACTION))
            for name, own in plant.common_causes.items()
        ]
        self.events = sum(team.events_in(self.horizon) for _, team, _ in self.teams)
        self.events += sum(len(assets) * self._effort(cohort) for cohort, assets in self.cohorts)
        self.varies = any(c.varies for c, _ in self.cohorts) or bool(self.causes)
        self.varies |= any(team.draws > 1 for _, team, _ in self.teams)

    def _numbers(self, names: list[str]) -> Array:
        return np.array([self.number[name] for name in names])

    def _constant(self, cohort: Cohort) -> tuple[float, Array]:
        """Return the length and the rate of the outages that give a constant availability."""
        component = self.basis.plant.components[cohort.component]
        length = getattr(component, "outage_length", None) or USUAL_OUTAGE
        down = np.minimum(cohort.behaviour.constant_unavailability(), 1 - 1e-6)
        rate = -np.log1p(-down) / length
        if rate.max() * self.horizon > _EVENTS_AT_ONCE:
            raise TooLarge(
                f"a history would have over {_EVENTS_AT_ONCE:,.0f} outages. Give a longer "
                "'repair_time', or a shorter horizon.",
                place(self.basis.plant, "components", cohort.component),
            )
        return length, rate

    def _effort(self, cohort: Cohort) -> float:
        if cohort.behaviour.steps:
            return cohort.effort(self.horizon) * (1 + len(cohort.derated))
        return 1 + self._constant(cohort)[1].mean() * self.horizon

    def years(self, histories: int, batch: int) -> Array:
        """Return the hours down, the outages and the longest of them, by history and year."""
        draw, seed = batch % self.basis.draws, (self.basis.options.seed, batch)
        rng = np.random.default_rng([*seed, 1])
        pieces = [np.empty((5, 0))]
        for cohort, assets in self.cohorts:
            pieces += self._outages(
                cohort.take([draw * cohort.varies]), assets, histories, seed, rng
            )
        history, variable, began, ended, failed = np.concatenate(pieces, axis=1)
        for name, members, betas in self.causes:
            # Each member gives its part of the common outages, and loses all of them from its own.
            luck = np.where(np.isin(variable, members) & (failed > 0), rng.random(len(began)), 1)
            variable[luck < betas[draw] / len(members)] = self.number[name]
            lost = (luck >= betas[draw] / len(members)) & (luck < betas[draw])
            ended[lost] = began[lost]
        began, ended = np.clip([began, ended], 0, self.horizon)
        lasts, ones = ended > began, np.ones(len(began))
        flips = [
            np.stack(each)[:, lasts]
            for each in ((history, began, variable, ones), (history, ended, variable, -ones))
        ]
        for name, team, numbers in self.teams:
            own, seeds = team.take([draw % team.draws]), [(zlib.crc32(name.encode()), *seed)]
            for _, _, rows in own.lives(self.basis.grid.count_at, histories, seeds):
                flips.append(np.stack([*rows.T[:2], numbers[rows[:, 2].astype(int)], rows[:, 3]]))
        rows = np.concatenate(flips, axis=1)
        rows = rows[:, np.argsort(rows[1], kind="stable")]
        order = np.argsort(rows[0].astype(np.min_scalar_type(histories)), kind="stable")
        return self._by_year(Flips.of(rows[:, order].T), histories)

    def _outages(
        self,
        cohort: Cohort,
        assets: list[str],
        histories: int,
        seed: tuple,
        rng: np.random.Generator,
    ) -> Iterator[Array]:
        """Yield rows of the history, variable, start and end, and whether it is a failure."""
        behaviour, lives, numbers = cohort.behaviour, histories * len(assets), self._numbers(assets)
        if not behaviour.steps:
            length, rate = self._constant(cohort)
            size = rng.poisson(rate[0] * (self.horizon + 20 * length) * lives)
            began, life = (
                rng.uniform(-20 * length, self.horizon, size),
                rng.integers(lives, size=size),
            )
            ended = began + rng.exponential(length, size)
            yield np.stack(
                [life % histories, numbers[life // histories], began, ended, 1 + 0 * began]
            )
            return
        failed = np.array([FAILURE in stop.events or not stop.events for stop in behaviour.stops])
        (batches,) = simulation.lives(
            behaviour, self.horizon, lives, cohort.seeded([seed]), spells=bool(cohort.derated)
        )
        for batch in batches:
            wanted = [(batch.stop >= 0, numbers)]
            for state in cohort.derated:
                variables = self._numbers([derated_name(asset, state) for asset in assets])
                wanted.append((is_spell(behaviour, batch, state), variables))
            for own, variables in wanted:
                asset, history = np.divmod(batch.history[own], histories)
                is_failure = failed[np.maximum(batch.stop[own], 0)]
                yield np.stack(
                    [history, variables[asset], batch.began[own], batch.ended[own], is_failure]
                )

    def _by_year(self, flips: Flips, histories: int) -> Array:
        edges = self.basis.grid.year_edges
        found = np.zeros((3, histories, len(edges) - 1))
        # Flips at one moment are one change: only the last of them says what follows.
        is_last = np.diff(flips.time, append=np.inf).astype(bool) | np.diff(
            flips.history, append=-1
        ).astype(bool)
        down = (self.walk.taken(flips) >= 0).any(axis=1)[is_last]
        change = np.diff(down.astype(int), prepend=0)
        began, ended = (flips.time[is_last][change == sign] for sign in (1, -1))
        history, year = (
            flips.history[is_last][change == 1],
            np.searchsorted(edges, began, "right") - 1,
        )
        np.add.at(found[1], (history, year), 1)
        np.maximum.at(found[2], (history, year), (ended - began) * HOURS_A_DAY)
        while len(began):
            np.add.at(
                found[0],
                (history, year),
                (np.minimum(ended, edges[year + 1]) - began) * HOURS_A_DAY,
            )
            on = ended > edges[year + 1]
            history, year, ended = history[on], year[on] + 1, ended[on]
            began = edges[year]
        return found
