"""From a test quantity to its posterior predictive p-value and its verdict.

The p-value, which `checks.csv` calls the tail probability, is

    p = P(T(replicated records, theta) >= T(records, theta) | records),

where T is the test quantity and theta a draw of the parameters. A two-sided check doubles the
smaller of the two tails. The checks of a plant share one false alarm rate, by Bonferroni's
correction: each finds a misfit if p is below that rate divided by their number.

Source: Stan User's Guide, "Posterior and Prior Predictive Checks", section "Posterior p-values".
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import NamedTuple

import numpy as np

from bayes_wtp._core.arrays import FloatArray, Floats, FloatScalar, IntArray
from bayes_wtp._core.parallel import map_in_processes

FALSE_ALARM_RATE = 0.01
PASSED = "passed"
MINOR = "minor"
FAILED = "failed"

# A round replicates the records once for each draw.
_MIN_ROUNDS = 5
_MAX_ROUNDS = 100
_ENOUGH_IN_TAIL = 10
_ENOUGH_EXPECTED_IN_TAIL = 5
"""For a p-value at the threshold. With so many replicates, an empty tail is no accident."""
_CHECK_STREAM = 3

TestQuantities = tuple[Floats | IntArray, Floats | IntArray]
"""The test quantity of the records and that of a replicate. Each goes by draw, or is one number."""


class Misfit(NamedTuple):
    """What a significant p-value means for the user."""

    matters: bool
    """Whether the misfit is large enough to bear on the forecast."""
    cause: str
    remedy: str


Simulate = Callable[[np.random.Generator], TestQuantities]
Explain = Callable[[float, float], Misfit]
"""Takes the observed and the predicted value of the test quantity."""


@dataclass(frozen=True)
class PredictiveCheck:
    """A test quantity of one part of a component."""

    component: str
    part: str
    name: str
    simulate: Simulate
    explain: Explain
    _: KW_ONLY
    two_sided: bool = True
    """If not, only a high value in the records is a misfit."""
    false_alarm_rate: float | None = None
    """For a check on one gross fault: a rate that it shares only with the checks of its name."""


@dataclass(frozen=True)
class CheckResult:
    """A row of `checks.csv`."""

    component: str
    part: str
    check: str
    observed: float
    predicted: float
    lower: float
    upper: float
    tail_probability: float
    verdict: str
    cause: str
    remedy: str


def run_checks(checks: Sequence[PredictiveCheck], *, seed: int) -> list[CheckResult]:
    """Give each check its share of the false alarm rate, and run it."""
    count_by_name = Counter(check.name for check in checks)

    def run(check: PredictiveCheck) -> CheckResult:
        if check.false_alarm_rate:
            threshold = check.false_alarm_rate / count_by_name[check.name]
        else:
            threshold = FALSE_ALARM_RATE / len(checks)
        return _run_check(check, threshold, np.random.default_rng([seed, _CHECK_STREAM]))

    return list(map_in_processes(run, checks, workers=None))


def _run_check(check: PredictiveCheck, threshold: float, rng: np.random.Generator) -> CheckResult:
    """Simulate until it is clear on which side of the threshold the p-value lies."""
    observed: FloatArray = np.zeros(0)
    replicated: FloatArray = np.zeros(0)
    for rounds in range(1, _MAX_ROUNDS + 1):
        with np.errstate(all="ignore"):
            of_records, of_replicate = np.broadcast_arrays(*check.simulate(rng))
        observed = np.r_[observed, of_records]
        replicated = np.r_[replicated, of_replicate]
        in_tail = _count_in_tail(observed, replicated, two_sided=check.two_sided)
        expected_in_tail = len(observed) * threshold
        is_settled = in_tail >= _ENOUGH_IN_TAIL or expected_in_tail > _ENOUGH_EXPECTED_IN_TAIL
        if rounds >= _MIN_ROUNDS and is_settled:
            break
    p_value = min(in_tail / len(observed), 1.0)

    replicated = np.where(np.isnan(replicated), observed, replicated)
    lower, predicted, upper = map(float, np.quantile(replicated, [0.05, 0.5, 0.95], method="lower"))
    observed_median = float(np.median(observed))
    if p_value < threshold:
        misfit = check.explain(observed_median, predicted)
        verdict = FAILED if misfit.matters else MINOR
    else:
        misfit = Misfit(matters=False, cause="", remedy="")
        verdict = PASSED
    return CheckResult(
        component=check.component,
        part=check.part,
        check=check.name,
        observed=observed_median,
        predicted=predicted,
        lower=lower,
        upper=upper,
        tail_probability=p_value,
        verdict=verdict,
        cause=misfit.cause,
        remedy=misfit.remedy,
    )


def _count_in_tail(observed: FloatArray, replicated: FloatArray, *, two_sided: bool) -> int:
    # A replicate with no failures may have no test quantity. Its NaN counts in both tails.
    in_upper_tail = int((~(replicated < observed)).sum())
    if not two_sided:
        return in_upper_tail
    in_lower_tail = int((~(replicated > observed)).sum())
    return 2 * min(in_upper_tail, in_lower_tail)


def describe_misfits(results: Sequence[CheckResult]) -> list[str]:
    """Return a sentence for each component and remedy, with the failed checks that call for it."""
    causes_by_remedy: dict[tuple[str, str], list[str]] = {}
    for result in results:
        if result.verdict == FAILED:
            causes_by_remedy.setdefault((result.component, result.remedy), []).append(result.cause)
    return [
        f"The model of {component} does not fit its records: "
        f"{'; '.join(dict.fromkeys(causes))}. {remedy}"
        for (component, remedy), causes in causes_by_remedy.items()
    ]


def differ_by_factor(observed: FloatScalar, predicted: FloatScalar, factor: float) -> bool:
    """Say whether two amounts differ by more than a factor, either way."""
    return not predicted / factor <= observed <= predicted * factor
