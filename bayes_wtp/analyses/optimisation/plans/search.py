"""The search for the best plan: the least objective among those that keep to the constraints.

All plans are forecast on the same few draws and random numbers (common random numbers). If they are
few, all are tried. Otherwise a local search moves to the best neighbour until none is better. In
between, the ladders of intervals are extended and refined around the best plan. Last, that plan and
its close rivals are forecast again on many draws. The search is our own, and can miss the best.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from itertools import islice, pairwise

from bayes_wtp._core.arrays import FloatScalar
from bayes_wtp._core.progress import Progress, progress_display
from bayes_wtp.analyses.optimisation.plans.evaluation import (
    ERRORS_TO_CONFIRM,
    NEAR_A_LIMIT,
    EvaluatedPlan,
)
from bayes_wtp.analyses.optimisation.plans.ladders import IntervalLadder
from bayes_wtp.analyses.optimisation.plans.space import Combination, PlanSpace
from bayes_wtp.analyses.optimisation.policies.line_search import rounded_up
from bayes_wtp.system.context import AnalysisContext
from bayes_wtp.system.evaluation.variant_forecasts import CachingForecaster, forecast_variants

_MAX_EXHAUSTIVE = 150
"""Up to so many plans are all tried."""
_PLANS_FOR_THE_FRONT = 40
_ROUNDS_EXPECTED = 4
_MAX_CONFIRMED = 20
_MAX_RUNNERS_UP = 2

_LOWEST_RUNG = -10
_PLATEAU = 1.1
"""A plan that uses up to this multiple of what another does of a constraint is little worse."""
_FINEST_GAP = 0.1
"""Between two rungs."""
_BREAKPOINT_JOBS = 7
_MAX_BREAKPOINTS = 3
_BREAKPOINT_REACH = 2.5
"""In rungs."""


class PlanSearch:
    def __init__(self, context: AnalysisContext, space: PlanSpace) -> None:
        """The context has the few draws that all plans share."""
        self.context = context
        self.space = space
        self.rough: dict[Combination, EvaluatedPlan] = {}
        """As those few draws give them."""
        self.confirmed: dict[Combination, EvaluatedPlan] = {}
        """As a precise forecast gives them."""
        self.plans: dict[Combination, EvaluatedPlan] = {}
        """The best estimate of each plan that was tried."""
        self._forecaster = CachingForecaster()
        self._progress = Progress(total=None)

    @property
    def best(self) -> Combination:
        return min(self.plans, key=lambda combination: self.plans[combination].rank)

    def ranked(self) -> list[Combination]:
        return sorted(self.plans, key=lambda combination: self.plans[combination].rank)

    def pareto_front(self) -> list[Combination]:
        """Return the plans that no other beats in both spending and loss, cheapest first."""
        points = {
            combination: (plan.spending, plan.loss.mean())
            for combination, plan in self.plans.items()
        }
        front = []
        least_loss: FloatScalar = math.inf
        for combination in sorted(points, key=lambda combination: points[combination]):
            _, loss = points[combination]
            if loss < least_loss * (1 - 1e-9):
                front.append(combination)
                least_loss = loss
        return front

    def run(self, max_exhaustive: int = _MAX_EXHAUSTIVE) -> bool:
        """Search until no ladder is best at an end. Return whether all plans were tried."""
        with progress_display("Planning", None, show=self.context.progress) as self._progress:
            self._evaluate([self.space.today])
            # Policies come first: a purchase that meets a target would hide a cheaper way to it.
            self._search_locally()
            self.space.allows_purchases = True
            self._search_locally()
            if self._try_all(max_exhaustive):
                return True
            self._fill_in_the_front()
            self._search_locally()
        return False

    def _evaluate(self, combinations: Iterable[Combination]) -> list[EvaluatedPlan]:
        wanted = [combination.canonical() for combination in combinations]
        untried = self._untried(wanted)
        if untried:
            variants = map(self.space.variant_of, untried)
            contexts = [self.context.for_variant(variant) for variant in variants]
            self._progress.total = max(self._plans_expected(), len(self.rough) + len(untried))
            forecasts = self._forecaster.forecast_variants(contexts)
            self._progress.advance(len(untried))
            for combination, forecast in zip(untried, forecasts, strict=True):
                self.rough[combination] = EvaluatedPlan.of(forecast)
            self._update_estimates()
        return [self.plans[combination] for combination in wanted]

    def _plans_expected(self) -> int:
        """Guess how many plans the search will try: all, or some rounds of neighbours."""
        in_all = sum(1 for _ in islice(self.space.combinations(), _MAX_EXHAUSTIVE + 1))
        if in_all <= _MAX_EXHAUSTIVE:
            return in_all
        neighbours = sum(1 for _ in self.space.neighbours(self.space.today))
        return _ROUNDS_EXPECTED * neighbours + _PLANS_FOR_THE_FRONT

    def _untried(self, combinations: Iterable[Combination]) -> list[Combination]:
        distinct = dict.fromkeys(combination.canonical() for combination in combinations)
        return [combination for combination in distinct if combination not in self.plans]

    def _update_estimates(self) -> None:
        """Put the plans on the footing of the best that is confirmed, other than today's."""
        if not self.confirmed:
            self.plans = dict(self.rough)
            return
        reference = min(
            self.confirmed,
            key=lambda combination: (combination.is_today, self.confirmed[combination].rank),
        )
        rough, precise = self.rough[reference], self.confirmed[reference]
        self.plans = {
            combination: plan.corrected_by(rough=rough, precise=precise)
            for combination, plan in self.rough.items()
        }
        self.plans |= self.confirmed

    # Moving among plans

    def _search_locally(self) -> None:
        self._descend()
        while self._extend_ladders() or self._refine_ladders():
            self._descend()

    def _descend(self) -> None:
        """Move to the best neighbour, until none is better."""
        current = None
        while current != self.best:
            current = self.best
            self._evaluate(self.space.neighbours(current))
            if self.best == current:
                self._evaluate(self.space.neighbours_with_a_purchase(current))

    def _try_all(self, limit: int) -> bool:
        """Try every plan as the ladders grow. Return False once there are too many."""
        while True:
            combinations = list(islice(self.space.combinations(), limit + 1))
            if len(combinations) > limit:
                return False
            self._evaluate(combinations)
            if not (self._extend_ladders() or self._refine_ladders()):
                return True

    def _fill_in_the_front(self) -> None:
        """Try some neighbours of the Pareto front, for the curve of cost against downtime."""
        enough = len(self.plans) + _PLANS_FOR_THE_FRONT
        batch_size = _PLANS_FOR_THE_FRONT // 2
        while len(self.plans) < enough:
            untried = self._untried(
                neighbour
                for combination in self.pareto_front()
                for neighbour in self.space.neighbours(combination)
            )
            if not untried:
                break
            self._evaluate(untried[:: math.ceil(len(untried) / batch_size)])

    # Adding intervals

    def _plans_along(
        self, ladder: IntervalLadder, *, only_even: bool
    ) -> dict[float, EvaluatedPlan]:
        """Return the best plan with each rung of a ladder in turn, the shortest interval first."""
        best = self.best
        rungs = sorted(rung for rung in ladder.options if rung % 2 == 0 or not only_even)
        combinations = [self.space.with_options(best, ladder.options[rung]) for rung in rungs]
        return dict(zip(rungs, self._evaluate(combinations), strict=True))

    def _extend_ladders(self) -> bool:
        """Lengthen each ladder that still gains at an end. Return whether any grew."""
        has_grown = False
        none_is_feasible = not self.plans[self.best].is_feasible
        for ladder in self.space.ladders:
            plans = self._plans_along(ladder, only_even=True)
            if len(plans) < 2:
                continue
            rungs = list(plans)
            least_violation = min(plan.violation for plan in plans.values())
            plateau = (1 + least_violation) * _PLATEAU - 1
            for end, inner, step in ((rungs[0], rungs[1], -2), (rungs[-1], rungs[-2], 2)):
                # Short of the target, a shorter interval is tried if the last was little worse.
                is_on_plateau = (
                    none_is_feasible and _LOWEST_RUNG <= end <= 0 and plans[end].violation < plateau
                )
                if is_on_plateau or plans[end].clearly_beats(plans[inner]):
                    has_grown |= self.space.add_rung(ladder, end + step)
        return has_grown

    def _refine_ladders(self) -> bool:
        """Add rungs where a better plan may lie in between. Return whether any ladder grew."""
        has_grown = False
        for ladder in self.space.ladders:
            for rung in self._promising_rungs(ladder):
                has_grown |= self.space.add_rung(ladder, rung)
        return has_grown

    def _promising_rungs(self, ladder: IntervalLadder) -> list[float]:
        """Return rungs near a ladder's best, and the middles of gaps that a constraint cuts."""
        plans = self._plans_along(ladder, only_even=True)
        if len(plans) < 2:
            return []
        best_rung = min(plans, key=lambda rung: plans[rung].rank)
        rungs = self._breakpoints_near(ladder, best_rung)
        is_in_best_plan = self.space.with_options(self.best, ladder.options[best_rung]) == self.best
        if is_in_best_plan:
            rungs += [best_rung - 1, best_rung + 1]

        all_plans = self._plans_along(ladder, only_even=False)
        best = self.plans[self.best]
        for low, high in pairwise(all_plans):
            is_wide = high - low > _FINEST_GAP
            if is_wide and best.may_be_beaten_between(all_plans[low], all_plans[high]):
                rungs.append((low + high) / 2)
        return rungs

    def _breakpoints_near(self, ladder: IntervalLadder, rung: float) -> list[float]:
        """Return the nearest rungs that move one more job just beyond the horizon."""
        asset, lever = ladder.lead_asset, ladder.lead_lever
        option = self.space.options[lever][ladder.options[rung][lever]]
        if option.changes.get("replace_at"):
            # Replacements by age have no dates.
            return []
        intervals = rounded_up(asset.breakpoints(jobs_below=_BREAKPOINT_JOBS))
        steps = ladder.steps_to(intervals, from_rung=rung)
        nearest = sorted(steps[abs(steps) < _BREAKPOINT_REACH], key=abs)[:_MAX_BREAKPOINTS]
        return [rung + step for step in nearest]

    # Confirming the choice

    def confirm(self, today: EvaluatedPlan, precise: AnalysisContext) -> None:
        """Forecast the best plan and its close rivals again, with more draws and histories."""
        self.confirmed[self.space.today] = today
        forecasts_made = 0
        with progress_display("Confirming", None, show=self.context.progress) as progress:
            while True:
                self._update_estimates()
                self._descend()
                in_doubt = [self.best, *self.close_calls(ERRORS_TO_CONFIRM), *self._close_rivals()]
                pending = [rival for rival in in_doubt if rival not in self.confirmed]
                if not pending or (forecasts_made >= _MAX_CONFIRMED and pending[0] != self.best):
                    return
                progress.total = forecasts_made + min(
                    len(pending), max(_MAX_CONFIRMED - forecasts_made, 1)
                )
                variant = self.space.variant_of(pending[0])
                (forecast,) = forecast_variants([precise.for_variant(variant)])
                self.confirmed[pending[0]] = EvaluatedPlan.of(forecast)
                forecasts_made += 1
                progress.advance()

    def close_calls(self, standard_errors: float) -> list[Combination]:
        """Return the plans whose sampling error could change the choice, the best one first."""
        best = self.best
        best_plan = self.plans[best]
        close = []
        for combination, plan in self.plans.items():
            would_win = not best_plan.is_feasible or plan.rank.objective < best_plan.rank.objective
            if (would_win or combination == best) and plan.is_close_call(standard_errors):
                close.append(combination)
        return sorted(close, key=lambda rival: (rival != best, self.plans[rival].rank.objective))

    def _close_rivals(self) -> list[Combination]:
        """Return the plans that the error of the rough forecasts may have put behind the best."""
        best, *others = self.ranked()
        best_rank = self.plans[best].rank
        data = self.plans[best].forecast.data
        is_simulated = data["hours_down_mc_error"].any() or "storage_histories" in data.attrs
        relative_error = self.context.options.tolerance / 2 if is_simulated else 0.0
        bound = best_rank.violation, best_rank.objective * (1 + relative_error)

        runners_up = []
        for rival in others[:_MAX_RUNNERS_UP]:
            rank = self.plans[rival].rank
            if (rank.violation, rank.objective) < bound:
                runners_up.append(rival)
        nearly_feasible = []
        for rival in others:
            rank = self.plans[rival].rank
            if rank.violation < NEAR_A_LIMIT and rank.objective < best_rank.objective:
                nearly_feasible.append(rival)
        return runners_up + nearly_feasible
