"""The time limit, in a step that never looks at the clock."""

import signal
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import plsos
from plsos.mmw.classical import ClassicalOracle
from plsos.runtime import deadline


def stall(*_):
    for _ in range(6000):
        threading.Event().wait(0.01)
    raise AssertionError("the time limit did not interrupt")


@pytest.fixture(autouse=True)
def no_grace(monkeypatch):
    monkeypatch.setattr(deadline, "GRACE", 0.0)


@pytest.fixture
def stuck_oracle(monkeypatch):
    monkeypatch.setattr(ClassicalOracle, "measure", stall)


def solve(**options):
    return plsos.solve("x^2 - x", subject_to="x^2 <= 1", device="classical", **options)


def test_the_bound_so_far_is_kept():
    stuck = []

    def progress(now):
        if now.lower_bound is not None:
            stuck.append(now.lower_bound)
            stall()

    result = plsos.solve("x^4 - x", device="classical", time_limit=3, progress=progress)
    assert result.lower_bound == stuck[0]
    assert "time limit" in result.message


@pytest.mark.parametrize("handler", [signal.SIG_IGN, lambda *_: pytest.fail("it was called")])
def test_it_holds_whatever_is_done_with_sigint(handler, stuck_oracle):
    before = signal.signal(signal.SIGINT, handler)
    try:
        assert "time limit" in solve(time_limit=0.5).message
        assert signal.getsignal(signal.SIGINT) is handler
    finally:
        signal.signal(signal.SIGINT, before)


def test_it_holds_in_a_thread(stuck_oracle):
    with ThreadPoolExecutor(1) as pool:
        assert "time limit" in pool.submit(solve, time_limit=0.5).result().message
        assert pool.submit(sum, [1, 2]).result() == 3


@pytest.mark.parametrize("method", ["anneal", "paper"])
def test_it_holds_for_every_method_and_for_plain_programs(method, stuck_oracle):
    options = {"method": method, "time_limit": 0.5}
    assert "time limit" in solve(**options).message
    result = plsos.solve_sdp(np.eye(2), [np.eye(2)], [1], device="classical", **options)
    assert "time limit" in result.message


def test_it_holds_for_a_parametric_bound(stuck_oracle):
    bound = plsos.ParametricBound("x^2 + a*x", "a", device="classical", time_limit=0.5)
    with pytest.raises(plsos.NotProved, match="time limit"):
        bound([1.0])
