"""Clocks, and one way to print a ratio beside its target."""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

MODELS = Path(__file__).parents[1] / "models"
FIRST_RELEASE = "0c939ec"


@contextmanager
def first_release():
    """Yield a folder in which Python imports the first release, taken from the git history."""
    command = ["git", "archive", FIRST_RELEASE, "bayes_wtp", "models", "data"]
    archive = subprocess.run(command, cwd=MODELS.parent, capture_output=True, check=True).stdout
    with (
        tempfile.TemporaryDirectory() as folder,
        tarfile.open(fileobj=io.BytesIO(archive)) as files,
    ):
        files.extractall(folder, filter="data")
        yield folder


def caching_in(folder):
    """Return an environment in which the compilers keep their work in a folder."""
    return os.environ | {"PYTENSOR_FLAGS": f"base_compiledir={folder}", "NUMBA_CACHE_DIR": folder}


def timed(job, repeats=3):
    """Return the least wall time of a job in seconds, and its result."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = job()
        times.append(time.perf_counter() - start)
    return min(times), result


def in_a_process(*arguments, **options):
    """Run Python. Return its wall time in seconds, its peak memory in GB, and what it printed."""
    start = time.perf_counter()
    peak = 0
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True, **options}
    with psutil.Popen([sys.executable, *map(str, arguments)], **pipes) as process:
        while True:
            peak = max(peak, resident_bytes(process))
            try:
                out, err = process.communicate(timeout=0.1)
                break
            except subprocess.TimeoutExpired:
                pass
    if process.returncode:
        raise RuntimeError(err)
    return time.perf_counter() - start, peak / 1e9, out


def resident_bytes(process):
    """Add up a process and its children. Pages that they share count for each, so it errs high."""
    total = 0
    for member in (process, *process.children(recursive=True)):
        with suppress(psutil.NoSuchProcess):
            total += member.memory_info().rss
    return total


def show(what, detail, ratio, *, least=None, most=None):
    target = f"at least {least}" if least else f"at most {most}"
    is_met = ratio >= least if least else ratio <= most
    verdict = "met" if is_met else "MISSED"
    print(f"{what}: {detail}; {ratio:.3g} ({target}: {verdict})", flush=True)
