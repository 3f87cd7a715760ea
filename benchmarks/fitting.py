"""The Leiduin fit against plain PyMC, and the forecast against the fit.

Each runs in its own process: cold with empty compiler caches, and then warm.
"""

import json
import os
import tempfile

from benchmarks.measuring import MODELS, in_a_process, show

REPORT = "; print(float(data['posterior']['reactor.failures.shape'].median()))"
PLANT = f"import bayes_wtp as bw; plant = bw.load({str(MODELS / 'leiduin-stated-priors.yaml')!r}); "
OURS = PLANT + "data = bw.fit(plant).data" + REPORT
PLAIN = "from benchmarks.plain_pymc import fit; data = fit(0)" + REPORT
BOTH = (
    PLANT
    + """from benchmarks.measuring import timed
fit, posterior = timed(lambda: bw.fit(plant), 1)
print([fit, timed(lambda: bw.forecast(plant, posterior, draws=1000, engine={!r}), 1)[0]])
"""
)


def main():
    with tempfile.TemporaryDirectory() as ours, tempfile.TemporaryDirectory() as plain:
        for state in ("cold", "warm"):
            (own, _, one), (other, _, two) = (
                in_a_process(
                    "-c",
                    script,
                    env=os.environ
                    | {"PYTENSOR_FLAGS": f"base_compiledir={cache}", "NUMBA_CACHE_DIR": cache},
                )
                for script, cache in ((OURS, ours), (PLAIN, plain))
            )
            show(f"fit, {state}", f"{own:.1f} s against {other:.1f} s", own / other, most=1)
    print(f"  the reactor's shape: {float(one):.3f} against {float(two):.3f}")
    for engine in ("auto", "simulate"):
        for _ in range(2):
            _, memory, out = in_a_process("-c", BOTH.replace("{!r}", repr(engine)))
        fit, forecast = json.loads(out)
        detail = f"{forecast:.1f} s after a fit of {fit:.1f} s"
        show(f"1,000 draws, {engine}", detail, forecast / fit, most=1)
        show(f"1,000 draws, {engine}", "peak GB, fit included", memory, most=1)
