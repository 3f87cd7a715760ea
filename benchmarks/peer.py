"""Against RePyability, on the same models. Both are warmed up, and their answers compared."""

from functools import partial

import numpy as np
import surpyval
from repyability import PerfectReliability, RepairableRBD

import bayes_wtp as bw
from bayes_wtp.inference.posterior.stored import thinned_draws
from benchmarks.measuring import MODELS, show, timed

HORIZON = 30 * 365.25


def around(median, sigma):
    return {"prior": "lognormal", "mu": np.log(median), "sigma": sigma}


def lognormal(mu, sigma):
    return {"distribution": "lognormal", "time_unit": "days", "mu": mu, "sigma": sigma}


def k_of_n(stages):
    """Return the edges and the votes of stages in series, given each one's assets and k."""
    edges = []
    votes = {}
    before = "in"
    for number, (assets, needed) in enumerate(stages):
        after = "out" if number == len(stages) - 1 else f"vote{number}"
        edges += [edge for asset in assets for edge in ((before, asset), (asset, after))]
        votes[after] = needed
        before = after
    return edges, votes


def credible_intervals(draws=2000, peer_draws=20):
    filters = tuple(f"F{n}" for n in range(6))
    reactors = tuple(f"R{n}" for n in range(4))
    constant = {"process": "constant", "time_unit": "days", "scale": around(683, 0.1)}
    ageing = constant | {"process": "power_law", "shape": around(2.84, 0.1)}
    plant = bw.Plant(
        horizon="30 years",
        components={
            "filter": {
                "assets": filters,
                "model": "nhpp",
                "failures": constant,
                "repair": lognormal(1.71, 0.98),
            },
            "reactor": {
                "assets": reactors,
                "model": "nhpp",
                "failures": ageing | {"scale": around(4749, 0.1)},
                "repair": lognormal(0.82, 1.81),
            },
        },
        system={"series": [{"at_least": 4, "of": ["filter"]}, {"at_least": 3, "of": ["reactor"]}]},
    )
    posterior = bw.fit(plant)
    values = thinned_draws(posterior, draws)
    filter_draws, reactor_draws = (values[name, None, "failures"] for name in ("filter", "reactor"))

    def lives(draw):
        return {
            filters: surpyval.Exponential.from_params([1 / filter_draws["scale"][draw]]),
            reactors: surpyval.Weibull.from_params(
                [reactor_draws["scale"][draw], reactor_draws["shape"][draw]]
            ),
        }

    def diagram(draw):
        repairs = {filters: (1.71, 0.98), reactors: (0.82, 1.81)}
        components = {
            asset: {
                "reliability": life,
                "repairability": surpyval.LogNormal.from_params(repairs[assets]),
            }
            for assets, life in lives(draw).items()
            for asset in assets
        }
        for asset in reactors:
            components[asset]["repair"] = {"model": "kijima1", "q": 1.0}
        edges, votes = k_of_n([(filters, 4), (reactors, 3)])
        return RepairableRBD(edges, components | {"vote0": PerfectReliability}, k=votes)

    for workers in (1, None):
        ours, result = timed(
            lambda workers=workers: bw.forecast(
                plant, posterior, draws=draws, workers=workers, progress=False
            )
        )
        if workers:
            days = result.unavailability["day"].to_numpy()
            peer = diagram(0)
            life_draws = {
                assets: [lives(draw)[assets] for draw in range(peer_draws)] for assets in lives(0)
            }
            theirs, _ = timed(
                lambda peer=peer, days=days, life_draws=life_draws: (
                    peer.point_availability_uncertainty(
                        days, life_draws, n_draws=peer_draws, seed=1
                    )
                )
            )
        detail = f"{1e3 * ours / draws:.2f} against {1e3 * theirs / peer_draws:.0f} ms a draw"
        what = "bands, one core" if workers else "bands, all cores"
        show(what, detail, (theirs / peer_draws) / (ours / draws), least=200)
    actual = result.unavailability.sel(block="system")[:3, 52:]
    expected = [1 - diagram(draw).point_availability(days)[52:] for draw in range(3)]
    print(f"  unavailability differs by at most {np.abs(actual / expected - 1).max():.2%}")


def histories(what, peer_histories, least, efficiency=None):
    assets = tuple("ABCD")
    wear = {"distribution": "weibull", "time_unit": "days", "shape": 2.5, "scale": 700}
    component = {
        "model": "smp",
        "states": {"up": wear},
        "repairs": {"repair": lognormal(1.5, 0.8)},
        "cycle": [{"repair": "repair", "to": "up"}],
    }
    models = {
        "reliability": surpyval.Weibull.from_params([700, 2.5]),
        "repairability": surpyval.LogNormal.from_params([1.5, 0.8]),
    }
    if efficiency:
        ageing = {"process": "power_law", "time_unit": "days", "shape": 2.5, "scale": 700}
        effect = {"model": "kijima2", "efficiency": efficiency}
        component = {
            "model": "nhpp",
            "failures": ageing,
            "repair": lognormal(1.5, 0.8),
            "repair_effect": effect,
        }
        models["repair"] = {"model": "kijima2", "q": 1 - efficiency}
    edges, votes = k_of_n([(assets, 3)])
    peer = RepairableRBD(edges, dict.fromkeys(assets, models), k=votes)
    # Four components, so that each asset has its own histories, as it has in the peer.
    system = {"at_least": 3, "of": assets}
    plant = bw.Plant(horizon="30 years", components=dict.fromkeys(assets, component), system=system)
    options = {
        "engine": "simulate",
        "tolerance": 0.005 if efficiency else 0.0005,
        "workers": 1,
        "progress": False,
    }
    ours, result = timed(lambda: bw.forecast(plant, **options))
    theirs, answer = timed(
        lambda: peer.availability(
            HORIZON, mc_samples=peer_histories, seed=1, engine="auto" if efficiency else "numba"
        )
    )
    rate, peer_rate = result.histories["A"] / ours, peer_histories / theirs
    detail = f"{rate:,.0f} against {peer_rate:,.0f} a second"
    show(f"{what}, one core", detail, rate / peer_rate, least=least)
    down = float(result.hours_down.sel(block="system").sum())
    print(f"  hours down: {down:.1f} against {24 * answer.system_downtime / peer_histories:.1f}")


def draws_of_leiduin(draws=2000):
    """Time the draws of a plant with semi-Markov assets, which the peer cannot model."""
    plant = bw.load(MODELS / "leiduin.yaml")
    posterior = bw.fit(plant)
    for workers, cores in ((1, "one core"), (None, "all cores")):
        job = partial(bw.forecast, plant, posterior, draws=draws, workers=workers, progress=False)
        seconds, _ = timed(job)
        print(f"Leiduin, {cores}: {1e3 * seconds / draws:.2f} ms a draw", flush=True)


def main():
    credible_intervals()
    draws_of_leiduin()
    histories("histories", 100_000, 3)
    histories("histories under Kijima II", 3000, 25, efficiency=0.6)
