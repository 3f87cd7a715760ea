"""The fit against the first release and against plain PyMC, and the forecast against that fit.

Each runs in its own process. Cold means with empty compiler caches.
"""

import json
import tempfile
from pathlib import Path

from benchmarks.measuring import MODELS, caching_in, first_release, in_a_process, show
from benchmarks.scaling import large_plant

LOAD = "import bayes_wtp as bw; plant = bw.load({!r}); "
LEIDUIN = LOAD.format(str(MODELS / "leiduin.yaml"))
STATED = LOAD.format(str(MODELS / "leiduin-stated-priors.yaml"))
SHAPE = "; print(float(data['posterior']['reactor.failures.shape'].median()))"
REFIT = f"""
import shutil, sys, time, bayes_wtp as bw
for name in ("models", "data"):
    shutil.copytree({str(MODELS.parent)!r} + "/" + name, sys.argv[1] + "/" + name)
file = sys.argv[1] + "/models/leiduin.yaml"
bw.fit(bw.load(file))
with open(sys.argv[1] + "/data/leiduin/reactor_failures.csv", "a") as log:
    log.write("R1,2017-04-20,70\\n")
start = time.perf_counter()
bw.fit(bw.load(file))
print(time.perf_counter() - start)
"""
FORECAST = """from benchmarks.measuring import timed
posterior = bw.fit(plant)
print(timed(lambda: bw.forecast(plant, posterior, draws=1000, engine={!r}), 1)[0])
"""


def cold(*arguments):
    with tempfile.TemporaryDirectory() as cache:
        return in_a_process("-c", *arguments, env=caching_in(cache))


def release_warm(script):
    """Return the seconds that the first release takes, once its caches are full."""
    with first_release() as folder:
        return min(in_a_process("-c", script, cwd=folder)[0] for _ in range(3))


def against_the_release():
    release = release_warm(LEIDUIN + "bw.fit(plant)")
    leiduin = min(cold(LEIDUIN + "bw.fit(plant)")[0] for _ in range(2))
    detail = f"{leiduin:.1f} s against the first release's warm {release:.1f} s"
    show("Leiduin, cold", detail, leiduin / release, most=0.5)
    with tempfile.TemporaryDirectory() as folder:
        refit = float(cold(REFIT, folder)[2])
        show("a refit after one more record", f"{refit:.2f} s", refit / release, most=0.1)
        large, memory, _ = cold(LOAD.format(str(large_plant(Path(folder)))) + "bw.fit(plant)")
    show("100 components, cold", f"{large:.1f} s in {memory:.1f} GB", large / leiduin, most=4)
    return release


def against_plain_pymc():
    ours, _, our_shape = cold(STATED + "data = bw.fit(plant).data" + SHAPE)
    script = "from benchmarks.plain_pymc import fit; data = fit(0)" + SHAPE
    for _ in range(2):
        plain, _, plain_shape = in_a_process("-c", script)
    show("stated priors, cold", f"{ours:.1f} s against warm {plain:.1f} s", ours / plain, most=1)
    print(f"  the reactor's shape: {float(our_shape):.3f} against {float(plain_shape):.3f}")


def main():
    release = against_the_release()
    against_plain_pymc()
    for engine in ("auto", "simulate"):
        for _ in range(2):
            _, memory, out = in_a_process("-c", STATED + FORECAST.format(engine))
        seconds = json.loads(out)
        show(f"1,000 draws, {engine}", f"{seconds:.1f} s", seconds / release, most=1)
        show(f"1,000 draws, {engine}", "peak GB, fit included", memory, most=1)
