"""A real Dask cluster on loopback gives the numbers of a local run."""

import socket

import pandas as pd
import psutil
import pytest
from distributed import Client, LocalCluster
from plants import DATA, MODELS, alternating, around, lognormal, run, single, weibull

from bayes_wtp.forecasting.spool import Spool
from bayes_wtp.inference import reuse

PLANT = single(alternating(weibull(around(2), around(300)), lognormal(1, 0.5), count=3), "5 years")


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, memory_limit=0, **options) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


def listening():
    found = psutil.Process().net_connections()
    return {each.laddr for each in found if each.status == psutil.CONN_LISTEN}


def test_nothing_listens_without_a_scheduler(monkeypatch):
    before, during = listening(), []

    def watched(*given, write=Spool.write):
        during.append(listening())
        write(*given)

    monkeypatch.setattr(Spool, "write", watched)
    run(PLANT, draws=10)
    assert during
    assert all(ports <= before for ports in during)


@pytest.mark.slow
def test_a_portfolio_on_a_cluster(cli, client, tmp_path):
    plants = DATA / "format-1/plant.yaml", MODELS / "leiduin-published.yaml"
    for out, more in {"here": [], "there": ["--scheduler", client.scheduler.address]}.items():
        reuse.forget()
        assert cli("forecast", *plants, "--out", tmp_path / out, "--draws", 200, *more).status == 0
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

    def kill_at_the_first_result(*given, write=Spool.write):
        if victims:
            psutil.Process(victims.pop()).kill()
        write(*given)

    monkeypatch.setattr(Spool, "write", kill_at_the_first_result)
    found = run(PLANT, scheduler=client, **options)
    assert not victims
    pd.testing.assert_frame_equal(found.curves(), expected.curves(), check_exact=True)


@pytest.mark.slow
def test_a_scheduler_that_does_not_answer(cli, tmp_path):
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        ran = cli("fit", MODELS / "leiduin.yaml", "--out", tmp_path, "--scheduler", address)
    assert ran.status == 2
    assert "no Dask scheduler answers" in ran.err
