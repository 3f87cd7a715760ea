"""Bayesian availability forecasts for water treatment plants."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from bayes_wtp.decisions.cash import life_cycle_cost
    from bayes_wtp.decisions.comparison import Comparison, compare
    from bayes_wtp.decisions.fmea import fmea
    from bayes_wtp.decisions.learning import Learning, what_to_measure
    from bayes_wtp.decisions.optimisation import Decisions, optimise
    from bayes_wtp.decisions.simulator import RiskSimulator
    from bayes_wtp.errors import InputError, InputWarning, TrustWarning
    from bayes_wtp.forecasting.backtest import Backtest, backtest
    from bayes_wtp.forecasting.forecast import forecast
    from bayes_wtp.forecasting.importance import Importance, importance
    from bayes_wtp.forecasting.opportunities import opportunities
    from bayes_wtp.forecasting.outages import outages
    from bayes_wtp.forecasting.predictions import predictions
    from bayes_wtp.forecasting.reliability import Reliability, reliability
    from bayes_wtp.forecasting.result import Forecast
    from bayes_wtp.inference.fitting import fit
    from bayes_wtp.inference.models.plant_model import pymc_model
    from bayes_wtp.inference.posterior import Posterior
    from bayes_wtp.plant.components.average import Average
    from bayes_wtp.plant.components.failing import MinimalRepair, Renewal
    from bayes_wtp.plant.components.semi_markov import SemiMarkov
    from bayes_wtp.plant.laws.fixed import Fixed
    from bayes_wtp.plant.laws.gamma import Gamma
    from bayes_wtp.plant.laws.herz import Herz
    from bayes_wtp.plant.laws.lognormal import Lognormal
    from bayes_wtp.plant.laws.processes import ConstantProcess, PowerLawProcess
    from bayes_wtp.plant.laws.registered import register_distribution
    from bayes_wtp.plant.laws.weibull import Exponential, Weibull
    from bayes_wtp.plant.plant import Plant, load
    from bayes_wtp.reporting.inventory import check
    from bayes_wtp.reporting.part_plots import plot_law
    from bayes_wtp.reporting.report import report
    from bayes_wtp.structure.open_psa import fault_tree

__all__ = [
    "Average",
    "Backtest",
    "Comparison",
    "ConstantProcess",
    "Decisions",
    "Exponential",
    "Fixed",
    "Forecast",
    "Gamma",
    "Herz",
    "Importance",
    "InputError",
    "InputWarning",
    "Learning",
    "Lognormal",
    "MinimalRepair",
    "Plant",
    "Posterior",
    "PowerLawProcess",
    "Reliability",
    "Renewal",
    "RiskSimulator",
    "SemiMarkov",
    "TrustWarning",
    "Weibull",
    "backtest",
    "check",
    "compare",
    "fault_tree",
    "fit",
    "fmea",
    "forecast",
    "importance",
    "life_cycle_cost",
    "load",
    "opportunities",
    "optimise",
    "outages",
    "plot_law",
    "predictions",
    "pymc_model",
    "register_distribution",
    "reliability",
    "report",
    "what_to_measure",
]

# Each name is imported when first used, so that the command line starts quickly.
_HOMES = {
    "compare": "decisions.comparison",
    "Comparison": "decisions.comparison",
    "optimise": "decisions.optimisation",
    "Decisions": "decisions.optimisation",
    "life_cycle_cost": "decisions.cash",
    "fmea": "decisions.fmea",
    "RiskSimulator": "decisions.simulator",
    "Learning": "decisions.learning",
    "what_to_measure": "decisions.learning",
    "Backtest": "forecasting.backtest",
    "backtest": "forecasting.backtest",
    "predictions": "forecasting.predictions",
    "Importance": "forecasting.importance",
    "importance": "forecasting.importance",
    "opportunities": "forecasting.opportunities",
    "outages": "forecasting.outages",
    "fault_tree": "structure.open_psa",
    "Forecast": "forecasting.result",
    "InputError": "errors",
    "InputWarning": "errors",
    "Plant": "plant.plant",
    "Posterior": "inference.posterior",
    "Reliability": "forecasting.reliability",
    "TrustWarning": "errors",
    "check": "reporting.inventory",
    "fit": "inference.fitting",
    "forecast": "forecasting.forecast",
    "load": "plant.plant",
    "plot_law": "reporting.part_plots",
    "pymc_model": "inference.models.plant_model",
    "reliability": "forecasting.reliability",
    "report": "reporting.report",
    "Average": "plant.components.average",
    "MinimalRepair": "plant.components.failing",
    "Renewal": "plant.components.failing",
    "SemiMarkov": "plant.components.semi_markov",
    "ConstantProcess": "plant.laws.processes",
    "Exponential": "plant.laws.weibull",
    "PowerLawProcess": "plant.laws.processes",
    "Weibull": "plant.laws.weibull",
    "Fixed": "plant.laws.fixed",
    "Gamma": "plant.laws.gamma",
    "Herz": "plant.laws.herz",
    "Lognormal": "plant.laws.lognormal",
    "register_distribution": "plant.laws.registered",
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("bayes-wtp")
    if name not in _HOMES:
        raise AttributeError(f"module 'bayes_wtp' has no attribute '{name}'")
    return getattr(import_module(f"bayes_wtp.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
