"""The probability that the expected downtime keeps to the plant's target."""

from __future__ import annotations

from functools import partial

from bayes_wtp.analyses.base import Analysis, Contribution, ForecastRun
from bayes_wtp.presentation.figures import plot_images
from bayes_wtp.presentation.html import Section, footnote
from bayes_wtp.presentation.plots import plot_yearly_probabilities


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
    return Contribution(
        files={"target.csv": table}, sections=[Section("Will the target be met?", pieces)]
    )


ANALYSIS = Analysis(subject="The chances of the target", files=("target.csv",), run=_contribute)
