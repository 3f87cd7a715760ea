"""How plants and results show in a notebook."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

from markupsafe import Markup

from bayes_wtp.forecasting.result import Forecast
from bayes_wtp.inference.posterior import Posterior
from bayes_wtp.plant.plant import Plant, assets_of
from bayes_wtp.plant.units import in_words
from bayes_wtp.reporting import comparison, decisions, diagram, questions
from bayes_wtp.reporting.page import bands, image, level, numbers, quiet, table, text
from bayes_wtp.reporting.words import counted, precise

_MOST_ROWS = 40
_STYLE = """
.bayes-wtp td, .bayes-wtp th { text-align: left; padding: .2em .6em; line-height: 1.3 }
.bayes-wtp .number { text-align: right; white-space: nowrap }
.bayes-wtp small, .bayes-wtp .quiet { opacity: .7 }
.bayes-wtp img { max-width: 100% }
.bayes-wtp .doubt, .bayes-wtp .best { font-weight: 700 }
.bayes-wtp .doubt { color: #d0362c }
.bayes-wtp .low { background: #2e8b5730 }
.bayes-wtp .medium { background: #f0b40040 }
.bayes-wtp .high { background: #d0362c40 }
"""


def in_a_cell(pieces: Iterable[Markup]) -> str:
    return f'<div class="bayes-wtp"><style>{_STYLE}</style>{"".join(pieces)}</div>'


def html(shown: Any) -> str:
    """Return a plant or a result as HTML, with any doubts on it first."""
    doubts = [text(f"Not to be trusted: {own}", "doubt") for own in getattr(shown, "doubts", ())]
    name = next(kind.__name__ for kind in type(shown).__mro__ if kind.__name__ in _PIECES)
    return in_a_cell([*doubts, *_PIECES[name](shown)])


def _plant(plant: Plant) -> Iterator[Markup]:
    yield text(f"{plant.name}: {counted(len(plant.assets), 'asset')}, {in_words(plant.horizon)}")
    yield image("Block diagram", diagram.block_diagram(plant))
    names = [*plant.components][:_MOST_ROWS]
    yield table(
        {
            "Component": names,
            "Model": [plant.components[name].model for name in names],
            "Assets": numbers((len(assets_of(plant, name)) for name in names), str),
        }
    )


def _posterior(posterior: Posterior) -> Iterator[Markup]:
    rows = (summary := posterior.summary()).head(_MOST_ROWS)
    labels = {key.capitalize(): rows[key] for key in ("component", "part", "parameter")}
    labels["Unit"] = rows["time_unit"].fillna("")
    edges = [f"{precise(a)} to {precise(b)}" for a, b in rows[["lower", "upper"]].to_numpy()]
    yield table(labels | {"Median": numbers(rows["median"], precise), "90% band": edges})
    yield quiet(f"{counted(len(summary), 'parameter')}, {counted(posterior.draws, 'draw')}.")


def _forecast(result: Forecast) -> Iterator[Markup]:
    by_year = dict(iter(result.downtime().groupby("year")))
    years = sorted({1, max(len(by_year) - (result._lengths[-1] < result._lengths[0] - 1e-6), 1)})
    shown = {year: by_year[year].iloc[::-1].head(_MOST_ROWS) for year in years}
    columns = {f"Hours down, year {year}": bands(rows) for year, rows in shown.items()}
    yield table({"Block": shown[1]["block"], **columns})
    draws = result.hours_down.sizes["draw"]
    yield quiet(f"Means and {level(result.probability)} bands over {draws:,} draws." * (draws > 1))


def _simulator(asset: Any) -> Iterator[Markup]:
    from bayes_wtp.reporting.simulator import strategies

    return strategies(asset)


_PIECES: dict[str, Any] = {
    "Plant": _plant,
    "Posterior": _posterior,
    "Forecast": _forecast,
    "Reliability": questions.lives,
    "Importance": questions.causes,
    "Learning": questions.learning,
    "Comparison": lambda found: [comparison.downtime(found), *comparison.worth(found)],
    "Decisions": lambda found: [text(decisions.the_plan(found)), *decisions.policies(found)],
    "RiskSimulator": _simulator,
}
