"""What users' programs depend on. A release may add to these, and never take away or reorder."""

import inspect
import re

import typer
from helpers.plants import ROOT

import bayes_wtp as bw
from bayes_wtp.cli.commands import app

CALLS = {
    "backtest": "plant cuts * period seed probability workers progress",
    "check": "plant",
    "compare": (
        "plant posterior * seed draws probability engine tolerance workers scheduler progress"
    ),
    "fault_tree": "files * top hours",
    "fit": "plant * seed draws workers scheduler progress sampler arviz_groups",
    "fmea": "plant posterior result",
    "forecast": (
        "plant posterior * seed draws step probability engine tolerance workers scheduler progress"
    ),
    "importance": "plant posterior * seed draws probability engine workers progress",
    "init": "files out * yes",
    "life_cycle_cost": "plant posterior result",
    "load": "path",
    "opportunities": "plant posterior * seed tolerance workers progress",
    "optimise": (
        "plant posterior * seed draws probability engine tolerance workers scheduler progress"
    ),
    "outages": "plant posterior * histories seed probability workers progress",
    "plot_law": "plant component part posterior * kind ax",
    "predictions": "plant posterior * period seed probability workers progress",
    "pymc_model": "plant",
    "register_distribution": "name cumulative_hazard * priors",
    "reliability": (
        "plant posterior * failures seed draws step probability engine workers progress"
    ),
    "report": "plant posterior result path",
    "what_to_measure": "plant posterior result * records year",
}
MEMBERS = {
    "Backtest": "periods summary verdicts doubts cautions plot",
    "Comparison": (
        "summary downtime events differences cash_flow costs timing doubts cautions plot report "
        "supply"
    ),
    "Decisions": (
        "policies cost_curves plans interventions spares fmea doubts cautions plot report plan"
    ),
    "Forecast": (
        "load save unavailability availability hours_down probability engines "
        "histories doubts cautions start curves downtime events target supply "
        "plot assets downtime_by_cause"
    ),
    "Importance": "measures cut_sets path_sets counts open_psa",
    "InputError": "",
    "InputWarning": "",
    "Learning": "variance narrowing year",
    "Plant": (
        "format name horizon components blocks system start experts target "
        "reservoir demand common_causes groups scenarios economics risk_matrix "
        "assets changes storage connections"
    ),
    "Posterior": (
        "data from_draws load save draws summary influence sensitivity cautions doubts checks "
        "findings"
    ),
    "Reliability": "survival states measures",
    "RiskSimulator": (
        "mtbf shape repair_time longest_repair overhaul_cost failure_cost age "
        "service interval cost_uncertainty consequence risk_matrix "
        "best_interval_days strategies postponing plot sliders"
    ),
    "TrustWarning": "",
    "Average": "availability evidence repair_time",
    "MinimalRepair": "failures modes clock repair_effect",
    "Renewal": "life modes replace_at replacement",
    "SemiMarkov": "states repairs cycle inspection covariates derated efficiency service_life",
    "ConstantProcess": "scale",
    "PowerLawProcess": "shape scale",
    "Exponential": "scale",
    "Fixed": "value",
    "Gamma": "shape scale",
    "Herz": "shape scale resistance",
    "LogLogistic": "shape scale",
    "Lognormal": "mu sigma",
    "Weibull": "shape scale",
}
RUNS = "--out --seed --draws --probability --workers --scheduler"
RUNS += " --sampler --arviz-groups --workbook"
ANALYSES = f"{RUNS} --posterior --step --engine --tolerance"
OPTIONS = {
    "init": "--out --yes",
    "example": "",
    "check": "--json",
    "fit": RUNS,
    "forecast": f"{ANALYSES} --period",
    "backtest": "--out --cut --period --seed --probability --workers --workbook",
    "compare": ANALYSES,
    "optimise": ANALYSES,
    "tree": "--json --top --hours",
    "schema": "",
}


def test_the_public_names_are_pinned_and_documented():
    page = ROOT / "docs" / "reference" / "api.md"
    documented = re.findall(r"::: bayes_wtp\.(\w+)", page.read_text("utf-8"))
    assert sorted(bw.__all__) == sorted([*CALLS, *MEMBERS]) == sorted(documented)


def test_the_arguments_are_pinned():
    def arguments(name):
        signature = inspect.signature(getattr(bw, name)).parameters.values()
        positional = [own.name for own in signature if own.kind != own.KEYWORD_ONLY]
        named = [own.name for own in signature if own.kind == own.KEYWORD_ONLY]
        return " ".join([*positional, *["*"] * bool(named), *named])

    assert {name: arguments(name) for name in CALLS} == CALLS


def test_the_members_are_pinned():
    for name, members in MEMBERS.items():
        kind = getattr(bw, name)
        assert set(members.split()) <= {
            *dir(kind),
            *kind.__annotations__,
            *getattr(kind, "model_fields", ()),
        }, name


def test_the_commands_and_their_options_are_pinned():
    found = {
        name: {flag for own in command.params for flag in own.opts if flag.startswith("-")}
        for name, command in typer.main.get_command(app).commands.items()
    }
    assert found == {name: set(flags.split()) for name, flags in OPTIONS.items()}
