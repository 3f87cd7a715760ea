"""The probability that the expected downtime keeps to the plant's target."""

from __future__ import annotations

from functools import partial

from bayes_wtp.analyses.base import Analysis, Contribution, ForecastRun
from bayes_wtp.presentation.figures import plot_images
from bayes_wtp.presentation.html import Section, footnote
from bayes_wtp.presentation.plots import plot_yearly_probabilities

_RISK_WORTH_A_WORD = 0.1
_ADVICE = "The target is at risk. Try remedies with compare, or let optimise look for a plan."


def _contribute(run: ForecastRun) -> Contribution | None:
    if not run.plant.target:
        return None
    table = run.forecast.target()
    probabilities = {
        "in that year": table["probability"],
        "in every year so far": 1 - table["first_missed"].cumsum(),
    }
    curves = {
        name: table.assign(mean=probability, lower=probability, upper=probability)
        for name, probability in probabilities.items()
    }
    plot = partial(
        plot_yearly_probabilities, "Target met", "Probability, %", curves, run.forecast.start
    )
    pieces = [
        plot_images({"The probability of meeting the target in each year": plot}),
        footnote("This is about what is expected of a year, and not about what it brings."),
    ]
    is_at_risk = table["first_missed"].sum() > _RISK_WORTH_A_WORD
    return Contribution(
        files={"target.csv": table},
        advice=_ADVICE if is_at_risk else "",
        sections=[Section("Will the target be met?", pieces)],
    )


ANALYSIS = Analysis(subject="The chances of the target", files=("target.csv",), run=_contribute)
