import threading

import plsos
from plsos.runtime import deadline


def test_a_step_that_never_looks_at_the_clock_is_interrupted(monkeypatch):
    monkeypatch.setattr(deadline, "GRACE", 0.0)
    stuck = []

    def stall(progress):
        if progress.lower_bound is not None:
            stuck.append(progress.lower_bound)
            for _ in range(6000):
                threading.Event().wait(0.01)
            raise AssertionError("the time limit did not interrupt")

    result = plsos.solve("x^4 - x", device="classical", time_limit=3, progress=stall)
    assert result.lower_bound == stuck[0]
    assert "time limit" in result.message


def test_zero_tolerances_keep_every_minimizer():
    result = plsos.solve("(x^2+y-11)^2 + (x+y^2-7)^2", device="classical", tol=0, atol=0, seed=1)
    assert len(result.minimizers) == 4
