from ._core.errors import InputError, InputWarning, TrustWarning
from .analyses.backtest.backtest import backtest
from .analyses.backtest.result import Backtest
from .analyses.check.inventory import check
from .analyses.comparison.compare import compare
from .analyses.comparison.result import Comparison
from .analyses.distribution_plots.plot_law import plot_law
from .analyses.fmea import fmea
from .analyses.forecast.forecast import forecast
from .analyses.forecast.result import Forecast
from .analyses.importance.importance import Importance, importance
from .analyses.life_cycle_cost import life_cycle_cost
from .analyses.opportunities import opportunities
from .analyses.optimisation.optimise import optimise
from .analyses.optimisation.result import Decisions
from .analyses.outages import outages
from .analyses.predictions.predictions import predictions
from .analyses.reliability import Reliability, reliability
from .analyses.risk_simulator import RiskSimulator
from .analyses.what_to_measure.what_to_measure import Learning, what_to_measure
from .distributions.families.exponential import Exponential
from .distributions.families.fixed import Fixed
from .distributions.families.gamma import Gamma
from .distributions.families.herz import Herz
from .distributions.families.loglogistic import LogLogistic
from .distributions.families.lognormal import Lognormal
from .distributions.families.registered import register_distribution
from .distributions.families.weibull import Weibull
from .drafting.draft import init
from .inference.fitting import fit
from .inference.models.plant_model import pymc_model
from .inference.posterior.posterior import Posterior
from .processes.failure_process import ConstantProcess, PowerLawProcess
from .reporting.report import report
from .spec.components.average import Average
from .spec.components.minimal_repair import MinimalRepair
from .spec.components.renewal import Renewal
from .spec.components.semi_markov import SemiMarkov
from .spec.plant import Plant, load
from .structure.fault_trees.quantification import fault_tree

__version__: str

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
    "LogLogistic",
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
    "init",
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
