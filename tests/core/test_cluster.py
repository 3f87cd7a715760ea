"""A real Dask cluster on loopback gives the numbers of a local run."""

import shutil
import socket
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from importlib import import_module
from pathlib import Path

import pandas as pd
import psutil
import pytest
from distributed import Client, LocalCluster
from helpers.plants import DATA, MODELS, alternating, around, lognormal, run, single, weibull

from bayes_wtp import InputError
from bayes_wtp._core.disk_array import DiskArray
from bayes_wtp._core.parallel import worker_pool
from bayes_wtp.identity import CONTENT_HASH, PACKAGE, content_hash, release
from bayes_wtp.inference.posterior import reuse

PLANT = single(alternating(weibull(around(2), around(300)), lognormal(1, 0.5), count=3), "5 years")
LOOPBACK = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0"}
WORKER = """
import asyncio, pathlib, sys
from distributed import Worker

if not pathlib.Path("bayes_wtp").exists():
    sys.modules["bayes_wtp"] = None  # Hides the one that is installed.

async def work():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "local_directory": "."}
    async with Worker(sys.argv[1], nthreads=1, memory_limit=0, **options) as worker:
        await worker.finished()

asyncio.run(work())
"""


@pytest.fixture(scope="module")
def client():
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, memory_limit=0, **LOOPBACK) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


def listening():
    connections = psutil.Process().net_connections()
    return {
        connection.laddr for connection in connections if connection.status == psutil.CONN_LISTEN
    }


def test_nothing_listens_without_a_scheduler(monkeypatch):
    before, during = listening(), []

    def watched(*arguments, write=DiskArray.write):
        during.append(listening())
        write(*arguments)

    monkeypatch.setattr(DiskArray, "write", watched)
    run(PLANT, draws=10)
    assert during
    assert all(ports <= before for ports in during)


@pytest.mark.slow
def test_a_portfolio_on_a_cluster(cli, client, tmp_path):
    plants = DATA / "format-1/plant.yaml", MODELS / "leiduin-published.yaml"
    for out, flags in {"here": [], "there": ["--scheduler", client.scheduler.address]}.items():
        reuse.forget()
        assert cli("forecast", *plants, "--out", tmp_path / out, "--draws", 200, *flags).status == 0
    tables = list((tmp_path / "here").glob("*/*.csv"))
    assert len(tables) > 16
    for table in tables:
        assert (
            table.read_text() == (tmp_path / "there" / table.parent.name / table.name).read_text()
        )


@pytest.mark.slow
def test_a_lost_worker_changes_nothing(client, monkeypatch):
    options = {"draws": 2000, "engine": "simulate", "tolerance": 0.02}
    expected = run(PLANT, **options)
    victims = [next(iter(client.run(lambda: psutil.Process().pid).values()))]

    def kill_at_the_first_result(*arguments, write=DiskArray.write):
        if victims:
            psutil.Process(victims.pop()).kill()
        write(*arguments)

    monkeypatch.setattr(DiskArray, "write", kill_at_the_first_result)
    result = run(PLANT, scheduler=client, **options)
    assert not victims
    pd.testing.assert_frame_equal(result.curves(), expected.curves(), check_exact=True)


@pytest.mark.slow
def test_a_scheduler_that_does_not_answer(cli, tmp_path):
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        ran = cli("fit", MODELS / "leiduin.yaml", "--out", tmp_path, "--scheduler", address)
    assert ran.status == 2
    assert "no Dask scheduler answers" in ran.err


@pytest.fixture
def empty():
    """The client of a cluster that has no workers yet."""
    with (
        LocalCluster(n_workers=0, **LOOPBACK) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@contextmanager
def worker_in(folder, client):
    """Start a worker that has the package in a folder, if any, and yield its address."""
    command = [sys.executable, "-c", WORKER, client.scheduler.address]
    with subprocess.Popen(command, cwd=folder) as process:
        try:
            client.wait_for_workers(1, timeout=60)
            yield next(iter(client.nthreads()))
        finally:
            process.kill()


def install(folder, version):
    (information := folder / f"bayes_wtp-{version}.dist-info").mkdir()
    (information / "METADATA").write_text(f"Name: bayes-wtp\nVersion: {version}\n")
    return copy_package(folder)


def copy_package(folder):
    ignore = shutil.ignore_patterns("__pycache__")
    return shutil.copytree(PACKAGE, folder / "bayes_wtp", ignore=ignore)


def another_version(folder):
    install(folder, "99.0")
    return f"bayes-wtp 99.0 (source {CONTENT_HASH})"


def another_source(folder):
    (copy_package(folder) / "engines/monte_carlo/asset_loop.py").write_text("")
    return release().replace(CONTENT_HASH, content_hash(folder / "bayes_wtp"))


def older_release(folder):
    (install(folder, "0.0.1") / "identity.py").unlink()
    return "bayes-wtp 0.0.1 (an older source)"


def no_package(folder):
    return "no bayes-wtp"


@pytest.mark.parametrize("prepare", [another_version, another_source, older_release, no_package])
def test_a_worker_of_another_release_is_refused(prepare, empty, tmp_path):
    theirs, trace = prepare(tmp_path), tmp_path / "ran"
    with ExitStack() as workers:
        with pytest.raises(InputError) as on_joining, worker_pool(scheduler=empty) as cluster:
            address = workers.enter_context(worker_in(tmp_path, empty))
            cluster.submit(Path.touch, trace).result(timeout=60)
        assert not trace.exists()
        assert str(on_joining.value) == (
            f"the Dask worker at {address} has {theirs}, but this run has {release()}. "
            "Install the same there, and restart the worker."
        )
        for scheduler in (empty, empty.scheduler.address):
            with pytest.raises(InputError) as at_the_start, worker_pool(scheduler=scheduler):
                pytest.fail("the work has begun")
            assert str(at_the_start.value) == str(on_joining.value)


def test_a_refused_worker_that_has_left(empty, tmp_path):
    with pytest.raises(InputError, match="has since left"), worker_pool(scheduler=empty) as cluster:
        with worker_in(tmp_path, empty) as address:
            future = cluster.submit(abs, -1)
            assert future.exception(timeout=60)
            empty.retire_workers([address])
        future.result()


def test_a_copy_of_this_release_may_join(empty, tmp_path):
    copy_package(tmp_path)
    with worker_pool(scheduler=empty) as cluster, worker_in(tmp_path, empty):
        assert list(cluster.map(lambda number: -number, [1, 2])) == [-1, -2]
        with pytest.raises(ImportError, match="absent"), worker_pool(scheduler=empty) as again:
            again.submit(import_module, "absent").result(timeout=60)


def forecast_after(loss, client, monkeypatch):
    """Forecast on a cluster, which suffers a loss when the first result has come."""
    losses = [loss]

    def lose_at_the_first_result(*arguments, write=DiskArray.write):
        if losses:
            losses.pop()()
        write(*arguments)

    monkeypatch.setattr(DiskArray, "write", lose_at_the_first_result)
    run(PLANT, scheduler=client, draws=4000)


@pytest.mark.slow
def test_the_loss_of_the_last_worker_ends_the_run(empty, monkeypatch, tmp_path):
    monkeypatch.setattr("bayes_wtp._core.cluster._SECONDS_TO_REPLACE_WORKER", 2)
    copy_package(tmp_path)
    with worker_in(tmp_path, empty):
        (worker,) = empty.run(lambda: psutil.Process().pid).values()
        with pytest.raises(InputError, match=r"has had no workers for 2 seconds\. Start one"):
            forecast_after(psutil.Process(worker).kill, empty, monkeypatch)


SCHEDULER = """
import asyncio
from distributed import Scheduler, Worker

async def serve():
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    async with Scheduler(port=0, **local) as scheduler:
        async with Worker(scheduler.address, nthreads=1, memory_limit=0, **local):
            print(scheduler.address, flush=True)
            await scheduler.finished()

asyncio.run(serve())
"""


@pytest.mark.slow
def test_the_loss_of_the_scheduler_ends_the_run(monkeypatch, tmp_path):
    command = [sys.executable, "-c", SCHEDULER]
    with subprocess.Popen(command, stdout=subprocess.PIPE, cwd=tmp_path) as server:
        try:
            address = server.stdout.readline().decode().strip()
            with pytest.raises(InputError, match=r"scheduler no longer answers\. Start it again"):
                forecast_after(server.kill, address, monkeypatch)
        finally:
            server.kill()
