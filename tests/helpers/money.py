"""Short ways to ask what a plant costs."""

import bayes_wtp as bw
from bayes_wtp.analyses.optimisation.policies.asset import RepresentativeAsset
from bayes_wtp.analyses.optimisation.policy_ranking import rank_policies
from bayes_wtp.system.context import AnalysisContext
from bayes_wtp.system.options import Options
from helpers.plants import exponential, fit, run


def wearing_pump(**more):
    """A Markov chain: good for two years, worn for one, and in repair for a tenth."""
    return {
        "model": "smp",
        "states": {"good": exponential(2, "years"), "worn": exponential(1, "years")},
        "repairs": {"rebuild": exponential(0.1, "years")},
        "cycle": [{"repair": "rebuild", "to": "good"}],
        **more,
    }


def costs_of(plant):
    """The mean present cost of each item."""
    posterior = fit(plant)
    result = run(plant, posterior, step="1 year", tolerance=0.1)
    return bw.life_cycle_cost(plant, posterior, result).groupby("item")["mean"].sum()


def cash_flow_of(plant, bearer="all"):
    """The mean cost in each year."""
    with_a_scenario = bw.Plant(**plant._written.keys, scenarios={"same": {}})
    table = bw.compare(with_a_scenario, progress=False).cash_flow
    return table[(table["scenario"] == "base") & (table["bearer"] == bearer)]["mean"].to_numpy()


def policies_of(plant):
    """The policies of the component `unit`, without the search for a plan."""
    context = AnalysisContext.of(plant, None, Options())
    asset = RepresentativeAsset.of(context, "unit", plant_downtime_price=0.0)
    return rank_policies(asset).table_given_plan("today").set_index("policy")
