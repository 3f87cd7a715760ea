"""Whether the bands mean what they say. It takes some minutes: `make calibration`.

Each likelihood gets simulation-based calibration (Talts et al. 2018): parameters are drawn from
their priors, records from the parameters, and the truth's rank among the posterior draws must be
uniform. Then whole plants are simulated, and the band of downtime must cover the truth as stated.
"""

import sys
import warnings

import numpy as np
from scipy import stats

import bayes_wtp as bw
from benchmarks.simulated_records import LIKELIHOODS, plant_of_three

CASES = 200
rng = np.random.default_rng(2026)


def fitted(components, **more):
    """Fit many independent components at once, which compiles the model once."""
    more.setdefault("system", {"series": list(components)})
    plant = bw.Plant(horizon="10 years", components=components, **more)
    posterior = bw.fit(plant, seed=1, progress=False)
    return plant, posterior


def ranks_are_uniform(name):
    cases = {f"c{number}": LIKELIHOODS[name](rng, f"c{number}") for number in range(CASES)}
    _, posterior = fitted({key: component for key, (component, _) in cases.items()})
    draws, p_values = posterior.data["posterior"], {}
    for parameter in cases["c0"][1]:
        ranks = [
            np.mean(draws[f"{key}.{parameter.format(key)}"].to_numpy() < truth[parameter])
            for key, (_, truth) in cases.items()
        ]
        p_values[parameter] = stats.kstest(ranks, "uniform").pvalue
    told = ", ".join(f"{key.format('')} {value:.3f}" for key, value in p_values.items())
    print(f"{name}: p = {told}", *posterior.doubts, flush=True)
    return list(p_values.values())


def band_covers():
    plants = [plant_of_three(rng, f"p{number}") for number in range(CASES)]
    stated, true = ({k: v for plant in plants for k, v in plant[at].items()} for at in (0, 1))
    blocks = {f"p{number}": plant[2] for number, plant in enumerate(plants)}
    structure = {"blocks": blocks, "system": {"series": list(blocks)}}
    options = {"step": "10 years", "progress": False}
    found = bw.forecast(*fitted(stated, **structure), draws=400, **options).downtime()
    truth = bw.forecast(
        bw.Plant(horizon="10 years", components=true, **structure), **options
    ).downtime()
    own = found["block"].isin(blocks) & (found["year"] == 10)
    share = truth["mean"].between(found["lower"], found["upper"])[own].mean()
    error = np.sqrt(0.9 * 0.1 / CASES)
    print(f"The 90% band covers {share:.1%} of {CASES} plants; the binomial error is {error:.1%}.")
    return abs(share - 0.9) <= 1.96 * error


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    names = sys.argv[1:] or [*LIKELIHOODS, "coverage"]
    p_values, covers = [1.0], True
    for name in names:
        rng = np.random.default_rng([2026, *name.encode()])
        if name == "coverage":
            covers = band_covers()
        else:
            p_values += ranks_are_uniform(name)
    # One in twenty runs of a sound model would fail this.
    sys.exit(not (covers and min(p_values) > 0.05 / len(p_values)))
