"""Progress, and the time left."""

import time
from types import SimpleNamespace

import pytest

from bayes_wtp._core import progress
from bayes_wtp._core.progress import progress_display


@pytest.fixture
def clock(monkeypatch):
    now = SimpleNamespace(seconds=time.monotonic())
    monkeypatch.setattr(progress, "time", SimpleNamespace(monotonic=lambda: now.seconds))
    return now


def test_a_slow_start_does_not_set_the_pace(clock):
    with progress_display("Working", 400, show=False) as shown:
        clock.seconds += 19
        shown.advance()
        assert str(shown) == "19 s so far"


def test_the_time_left_follows_the_pace_after_the_preparations(clock):
    with progress_display("Working", None, show=False) as shown:
        clock.seconds += 20
        assert str(shown) == "20 s so far"
        shown.begin(total=8)
        clock.seconds += 60
        shown.advance(2)
        assert str(shown) == "25% in 80 s, about 3 min left"
        clock.seconds += 150
        assert str(shown) == "25% in 4 min, about 30 s left"
        clock.seconds += 60
        assert str(shown) == "25% in 5 min, and the rest is slower"


def test_a_display_within_a_step_moves_the_outer_one(capsys):
    with progress_display("Outer", 10, show=True) as outer:
        with outer.step(4), progress_display("Inner", 200, show=True) as inner:
            inner.advance(50)
            assert outer.done == 1
        assert outer.done == 4
    assert capsys.readouterr().err == "Outer ...\n"


def test_a_log_gets_lines_while_the_work_goes_on(capsys, monkeypatch):
    monkeypatch.setattr(progress, "_SECONDS_TO_FIRST_LINE", 0.01)
    monkeypatch.setattr(progress, "_SECONDS_TO_COMPILE", 0)
    logged = ""
    with progress_display("Working", 1_000_000, show=True) as shown:
        time.sleep(0.001)
        shown.advance()
        for _ in range(3000):
            logged += capsys.readouterr().err
            if "left" in logged:
                break
            time.sleep(0.01)
    assert logged.startswith("Working ...\nWorking: ")
    assert "left" in logged
