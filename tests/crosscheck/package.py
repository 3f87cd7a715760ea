"""Runs the package, and names its results as the reference names its own."""

import math
import warnings
from typing import NamedTuple

import yaml

import bayes_wtp as bw
from crosscheck.reference.quantities import SUPPLY_MEASURES

QUIET = {"workers": 1, "progress": False}
EXACT_ENGINE_ERROR = 0.001
"""The relative error of the exact engine, where a curve has steps."""
PLAN_TOLERANCE = 0.02
"""What plans are ranked with."""
INTERVAL_WIDTH = 3.29
"""That of a 90% credible interval, in standard deviations."""
GAINS = {
    "hours_saved": ("summary", "hours_down"),
    "net_present_value": ("costs", "system", "total", "all"),
}
"""The measures that are the base's less a scenario's, each with what it is a difference of."""


class Figure(NamedTuple):
    mean: float
    error: float = 0.0
    """That of the engine, and of taking a finite number of draws."""
    mc_error: float | str = 0.0
    """That of a simulation. Where a table states none, this names the block that it goes with."""


class Run:
    """A plant with its fit, and the effort to spend on it."""

    def __init__(self, keys, *, tolerance, draws, seed):
        warnings.simplefilter("ignore", bw.InputWarning)
        warnings.simplefilter("ignore", bw.TrustWarning)
        self.plant = bw.Plant(**keys)
        self.posterior = bw.fit(self.plant, seed=seed, **QUIET)
        self.draws = draws
        self.seed = seed
        self.is_costed = "economics" in keys
        self.options = {"tolerance": tolerance, "draws": draws, "seed": seed, **QUIET}

    def figure(self, mean, lower, upper, mc_error):
        sampling_error = (upper - lower) / INTERVAL_WIDTH / math.sqrt(self.draws)
        return Figure(mean, math.hypot(sampling_error, EXACT_ENGINE_ERROR * mean), mc_error)

    def figures(self, name, table, labels, mc_error):
        """Return a table's rows by their labels. `mc_error` is a column, or else `system`."""
        return {
            (name, *(row[label] for label in labels)): self.figure(
                row["mean"], row["lower"], row["upper"], row.get(mc_error, "system")
            )
            for row in table.to_dict("records")
        }

    def of_tables(self, downtime, events, costs):
        figures = self.figures("downtime", downtime, ["block", "year"], "mc_error")
        for (_, block, _), figure in list(figures.items()):
            # The years share their histories and draws, so their errors may add up.
            total = figures.get(("downtime", block, "all years"), Figure(0.0))
            figures["downtime", block, "all years"] = Figure(
                *map(sum, zip(total, figure, strict=True))
            )
        figures |= self.figures("events", events, ["component", "event"], "component")
        if costs is not None:
            figures |= self.figures("costs", costs, ["component", "item", "bearer"], "component")
        return figures

    def forecast(self):
        result = bw.forecast(self.plant, self.posterior, step="1 year", **self.options)
        costs = bw.life_cycle_cost(self.plant, self.posterior, result) if self.is_costed else None
        figures = self.of_tables(result.downtime(), result.events(), costs)
        figures |= self.figures(
            "causes", result.downtime_by_cause(), ["cause", "block", "year"], "block"
        )
        for row in result.assets().to_dict("records"):
            owner = row["component"]
            asset = f"{owner}_1" if row["asset"] == owner else row["asset"]
            for measure in ("failures", "hours_down"):
                summary = [row[measure + suffix] for suffix in ("", "_lower", "_upper")]
                if not math.isnan(row[measure]):
                    figures["assets", asset, measure] = self.figure(*summary, owner)
        if self.plant.demand:
            figures |= self.of_supply(result.supply())
        return figures

    def of_supply(self, table):
        """A blank stands for a year in which no history ran dry."""
        is_blank_met = table["mean"].isna() & (table["measure"] == "demand_met")
        table = table.fillna(0.0)
        table.loc[is_blank_met, ["mean", "lower", "upper"]] = 1.0
        return self.figures("supply", table, ["measure", "year"], "mc_error")

    def outages(self, histories):
        table = bw.outages(self.plant, self.posterior, histories=histories, seed=self.seed, **QUIET)
        return {
            ("outages", row.measure, row.year): Figure(row.mean, mc_error=row.mc_error)
            for row in table.fillna({"mean": 0.0, "mc_error": 0.0}).itertuples()
        }

    def compare(self):
        """Return the figures of the base, and of each scenario."""
        result = bw.compare(self.plant, self.posterior, **self.options)
        tables = result.downtime, result.events, result.costs, result.cash_flow, result.summary
        by_scenario = {}
        for name in result.downtime["scenario"].unique():
            downtime, events, costs, cash_flow, summary = (
                None if table is None else table[table.scenario == name] for table in tables
            )
            figures = self.of_tables(downtime, events, costs)
            if cash_flow is not None:
                figures |= self.figures("cash_flow", cash_flow, ["bearer", "year"], "system")
            is_wanted = summary["measure"].isin(
                ["hours_down", "equivalent_annual_cost", *SUPPLY_MEASURES, *GAINS]
            )
            summary = summary[is_wanted & summary["bearer"].isin(["", "all"])]
            figures |= self.figures("summary", summary, ["measure"], "system")
            for measure, key in GAINS.items():
                if gain := figures.get(("summary", measure)):
                    error = math.hypot(gain.error, EXACT_ENGINE_ERROR * figures[key].mean)
                    figures["summary", measure] = gain._replace(error=error)
            by_scenario[name] = figures
        return by_scenario

    def optimise(self):
        """Return the best plan as a plant file, whether it is feasible, and what it promises."""
        from bayes_wtp.spec.plant_file.yaml_writer import plant_to_yaml

        result = bw.optimise(self.plant, self.posterior, **self.options)
        best = next(result.plans.itertuples())
        relative_width = max(
            (best.upper - best.lower) / best.cost_per_year,
            (best.hours_down_upper - best.hours_down_lower) / (best.hours_down or 1),
        )
        sampling_error = relative_width / INTERVAL_WIDTH / math.sqrt(self.draws)
        promised = {
            ("summary", "equivalent_annual_cost"): best.cost_per_year,
            ("summary", "spending"): best.spending_per_year,
            ("summary", "hours_down"): best.hours_down,
        }
        for row in result.interventions.itertuples():
            action = "renewal" if row.action in ("overhaul", "replacement") else row.action
            key = "interventions", row.component, action, row.year
            promised[key] = promised.get(key, 0.0) + row.number
        tolerance = max(PLAN_TOLERANCE, self.options["tolerance"])
        figures = {
            key: Figure(value, value * sampling_error, value * tolerance)
            for key, value in promised.items()
        }
        return yaml.safe_load(plant_to_yaml(result.plan, ".")), best.feasible, figures
