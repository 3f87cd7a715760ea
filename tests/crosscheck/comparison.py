"""Sets the package's figures for one plant beside the reference's."""

import json
import math
import traceback
from dataclasses import dataclass, field
from typing import NamedTuple

import yaml

import bayes_wtp as bw
from crosscheck import relations
from crosscheck.package import GAINS, PLAN_TOLERANCE, Figure, Run
from crosscheck.reference.changes import ChangedPlant
from crosscheck.reference.quantities import YEAR, Years, days, target_of
from crosscheck.reference.simulation import LONG_OUTAGE, Estimate, simulate


class Effort(NamedTuple):
    events: int
    """Of the reference."""
    tolerance: float
    """Of the package, which gets twice as much where groups or derated states make it slow."""
    draws: int
    limit: float
    """In standard errors."""


# A thousand plants make some 60,000 comparisons. By chance, one in 2,000 passes the first limit,
# and one of those in 150,000 the second too, on new random numbers: once in 5,000 runs.
FIRST_LOOK = Effort(events=50_000, tolerance=0.025, draws=150, limit=3.5)
SECOND_LOOK = Effort(events=800_000, tolerance=0.005, draws=1500, limit=4.5)


class Pair(NamedTuple):
    """One measure, from both sides."""

    name: tuple
    package: Figure
    reference: Estimate
    histories: int

    @property
    def z_score(self):
        """The gap in standard errors.

        The scatter of a sample says nothing of events too rare to be in it. So the variance gains
        what the gap would bring if it were made of such events, as in a score test of a count.
        """
        gap = abs(self.package.mean - self.reference.mean)
        if gap <= 1e-6 * max(self.reference.event_size, 1):
            return 0.0
        variance = self.package.error**2 + self.package.mc_error**2 + self.reference.error**2
        return gap / math.sqrt(variance + gap * self.reference.event_size / self.histories + 1e-300)

    def __str__(self):
        package, reference = self.package, self.reference
        error = math.hypot(package.error, package.mc_error)
        return (
            f"{', '.join(map(str, self.name))}: package {package.mean:.5g} ± {error:.2g}, "
            f"reference {reference.mean:.5g} ± {reference.error:.2g} ({self.z_score:.1f} errors)"
        )


@dataclass
class Verdict:
    comparisons: int = 0
    looked_twice: bool = False
    disagreements: list = field(default_factory=list)
    refusal: str = ""
    crash: str = ""

    @property
    def is_clean(self):
        return not (self.disagreements or self.refusal or self.crash)

    def account_of(self, plant):
        """Return what went wrong, and the plant's file."""
        worst_first = sorted(self.disagreements, key=lambda pair: -pair.z_score)
        lines = [str(pair) for pair in worst_first[:8]]
        if self.crash:
            lines.append(self.crash)
        if self.refusal:
            lines.append(f"Refused: {self.refusal}")
        text = yaml.safe_dump(plant, sort_keys=False, default_flow_style=None, width=100)
        return "\n".join([*lines, text])


def judged(plant, seed, questions):
    """Make the comparisons of some questions, and look again at what seems to differ."""
    verdict = Verdict()
    try:
        for question in questions:
            pairs = question(plant, FIRST_LOOK, 2 * seed)
            verdict.comparisons += len(pairs)
            if any(pair.z_score > FIRST_LOOK.limit for pair in pairs):
                verdict.looked_twice = True
                pairs = question(plant, SECOND_LOOK, 2 * seed + 1)
                verdict.disagreements += [
                    pair for pair in pairs if pair.z_score > SECOND_LOOK.limit
                ]
    except bw.InputError as error:
        verdict.refusal = str(error)
    except Exception:
        verdict.crash = traceback.format_exc()
    return verdict


def questions_for(plant):
    questions = [of_the_scenarios if "scenarios" in plant else of_the_forecast]
    if any("choices" in keys for keys in plant["components"].values()):
        questions.append(of_the_best_plan)
    return questions


def needs_crude_monte_carlo(plant):
    return any(f"'{key}'" in str(plant) for key in ("groups", "derated"))


def run_of(plant, effort, seed):
    tolerance = effort.tolerance * (2 if needs_crude_monte_carlo(plant) else 1)
    return Run(plant, tolerance=tolerance, draws=effort.draws, seed=seed)


def paired(label, figures, result):
    """Pair the measures of the tables that the package gave. A row that one side lacks is zero."""
    tables = {key[0] for key in figures} - {"summary"}
    estimates = result.estimates
    # With a single bearer, the package gives only the sum.
    totals = [key for key in estimates if key[0] == "cash_flow" or "total" in key]
    reference_keys = [key for key in estimates if key[0] in tables and key not in totals]
    ratios, pairs = mc_error_ratios(figures, result), []
    for key in dict.fromkeys([*figures, *reference_keys]):
        figure = figures.get(key, Figure(0.0))
        estimate = estimates.get(key) or Estimate(0.0, 0.0, event_size_of(key, estimates))
        if isinstance(figure.mc_error, str):
            figure = figure._replace(mc_error=ratios[figure.mc_error] * estimate.error)
        pairs.append(Pair((label, *key), figure, estimate, result.histories))
    return pairs


def mc_error_ratios(figures, result):
    """Return, by block, the package's Monte Carlo error over the reference's.

    It serves the tables that state no error. The ratio follows from the numbers of histories, so
    downtime shows it. It is doubled, since an engine may integrate out more of the downtime's
    variance than of a count's.
    """
    ratios = {}
    for (table, *labels), figure in figures.items():
        if table == "downtime":
            estimate = result.estimates.get((table, *labels), Estimate(0.0, 0.0, math.inf))
            ratio = (
                2 * figure.mc_error / max(estimate.error, estimate.event_size / result.histories)
            )
            ratios[labels[0]] = max(ratio, ratios.get(labels[0], 0.0))
    return ratios | {"system": max(ratios.values(), default=0.0)}


def event_size_of(key, estimates):
    return max(
        (estimate.event_size for other, estimate in estimates.items() if other[0] == key[0]),
        default=1.0,
    )


def of_the_forecast(plant, effort, seed):
    run = run_of(plant, effort, seed)
    result = simulate(plant, events=effort.events, seed=seed)
    return paired("forecast", run.forecast() | run.outages(2 * result.histories), result)


def of_the_scenarios(plant, effort, seed):
    figures = run_of(plant, effort, seed).compare()
    base = simulate(plant, events=effort.events, seed=seed)
    pairs = paired("base", figures["base"], base)
    for name, change in plant["scenarios"].items():
        result = simulate(plant, change, events=effort.events, seed=(name, seed))
        add_gains(result.estimates, base.estimates)
        pairs += paired(name, figures[name], result)
    return pairs


def add_gains(estimates, base):
    for measure, key in GAINS.items():
        if key in estimates and key in base:
            old, new = base[key], estimates[key]
            gain = Estimate(old.mean - new.mean, math.hypot(old.error, new.error), new.event_size)
            estimates["summary", measure] = gain


def of_the_best_plan(plant, effort, seed):
    """The plan must bring what it promises, and keep to the limits if it is said to."""
    # A search forecasts dozens of plans.
    run = run_of(plant, effort._replace(draws=effort.draws // 5), seed)
    planned, is_feasible, figures = run.optimise()
    result = simulate(planned, events=effort.events, seed=seed)
    pairs = paired("plan", figures, result)
    for key, limit in limits_of(planned) if is_feasible else ():
        estimate = result.estimates.get(key)
        if estimate is not None and estimate.mean > limit:
            allowed = Figure(limit, mc_error=PLAN_TOLERANCE * limit)
            pairs.append(Pair(("limit of the plan", *key), allowed, estimate, result.histories))
    return pairs


def limits_of(planned):
    """Yield the measures that a feasible plan holds down, each with its limit."""
    plant = ChangedPlant(planned).plant
    measure, allowed = target_of(plant)
    if "budget" in plant["economics"]:
        yield ("summary", "spending"), plant["economics"]["budget"]
    for year, length in enumerate(Years(days(plant["horizon"])).lengths, 1):
        if measure:
            key = ("downtime", "system") if measure == "hours_down" else ("supply", measure)
            yield (*key, year), allowed * length / YEAR
        for keys in plant["components"].values():
            if most_failures := keys.get("choices", {}).get("most_failures_a_year"):
                yield from (
                    (("failures", asset, year), most_failures * length / YEAR)
                    for asset in keys["assets"]
                )


def of_a_relation(relation, plant, effort, seed):
    """Set the package beside itself. The plant as it was drawn takes the place of the reference."""
    label = relation.__name__
    other = run_of(relation(plant), effort, seed)
    if relation is relations.with_a_change_of_nothing:
        # With the same draws and random numbers, there is no Monte Carlo error to allow for.
        figures = other.compare()
        base, same = figures["base"], figures["nothing"]
        return [
            Pair(
                (label, *key), Figure(figure.mean), Estimate(base.get(key, Figure(0)).mean, 0, 0), 1
            )
            for key, figure in same.items()
        ]
    run = run_of(plant, effort, seed)
    figures = [*run.compare().values()][-1] if "scenarios" in plant else run.forecast()
    before, after = with_mc_error(figures, run), with_mc_error(other.forecast(), other)
    pairs = []
    for key, figure in before.items():
        name = key
        if relation is relations.renamed:
            name = tuple(json.loads(relations.with_new_names(json.dumps(key))))
        if name in after:
            # A pilot that sees no outage of a block states no Monte Carlo error for it.
            may_be_unseen = key[0] == "downtime" and needs_crude_monte_carlo(relation(plant))
            event_size = LONG_OUTAGE if may_be_unseen else 0.0
            estimate = Estimate(figure.mean, math.hypot(figure.error, figure.mc_error), event_size)
            pairs.append(Pair((label, *key), after[name], estimate, effort.events // 10))
    return pairs


def with_mc_error(figures, run):
    """Give a Monte Carlo error to the figures of tables that state none.

    A simulation promises the tolerance of at least half an event. Such a promise is for events
    and downtime, and so for the sums that are made of them.
    """
    is_simulated = any(figure.mc_error for key, figure in figures.items() if key[0] == "downtime")
    tolerance = run.options["tolerance"] if is_simulated else 0.0
    stated = {
        key: figure
        for key, figure in figures.items()
        if key[0] in ("downtime", "supply") and not isinstance(figure.mc_error, str)
    }
    if any(figure.mc_error for key, figure in stated.items() if key[0] == "supply"):
        tolerance = run.options["tolerance"]
    promised = {
        key: figure._replace(mc_error=tolerance * max(figure.mean, 0.5))
        for key, figure in figures.items()
        if key[0] in ("events", "causes") or "total" in key or key[:2] == ("supply", "volume_short")
    }
    return promised | stated
