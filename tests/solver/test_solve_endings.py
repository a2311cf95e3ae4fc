"""Each way in which a solve can end."""

import re
from types import SimpleNamespace

import numpy as np
import pennylane as qml
import pytest

import plsos
from plsos import InputError, Problem, Status
from plsos.relaxation import size
from plsos.runtime import deadline
from plsos.solver.bracket import Bracket

pytestmark = pytest.mark.filterwarnings("error")

DEVICES = ["classical", "lightning"]
QUARTIC = "x^4 - 0.3*x^2 + 0.1*x"
MINIMUM = min(np.polyval([1, 0, -0.3, 0.1, 0], x.real) for x in np.roots([4, 0, -0.6, 0.1]))
# Example 5 of Lasserre (2001), whose relaxations give −3 and then the minimum, −2.
THREE_WELLS = Problem(
    "-(x-1)^2 - (x-y)^2 - (y-3)^2", ["(x-1)^2 <= 1", "(x-y)^2 <= 1", "(y-3)^2 <= 1"]
)


@pytest.mark.parametrize(
    ("problem", "points"),
    [
        (THREE_WELLS, [[1, 2], [2, 2], [2, 3]]),
        (Problem("(x^2 - 1)^2 + (y^2 - 4)^2"), [[-1, -2], [-1, 2], [1, -2], [1, 2]]),
        (Problem("x*y", ["x^2 == 1", "y^2 == 1"], maximize=True), [[-1, -1], [1, 1]]),
    ],
)
def test_every_minimizer_is_reported(problem, points):
    result = plsos.solve(problem, order=2, device="classical", seed=1)
    assert result.status == Status.OPTIMAL
    assert sorted(np.round(result.minimizers, 4).tolist()) == points


def test_a_relaxation_that_is_not_tight_suggests_a_stronger_one():
    result = plsos.solve(THREE_WELLS, device="classical", seed=1)
    assert result.status == Status.BOUNDED
    assert [result.lower_bound, result.upper_bound] == pytest.approx([-3, -2], abs=1e-5)
    assert 'order="auto"' in result.message
    assert plsos.solve(THREE_WELLS, order="auto", device="classical", seed=1).status == "optimal"


@pytest.mark.parametrize("device", DEVICES)
@pytest.mark.parametrize(
    "constraints",
    [
        ["x >= 1", "x <= 0"],
        ["x + y >= 3", "x <= 1", "y <= 1"],
        ["x^2 + y^2 <= -1"],
        ["x^2 + y^2 <= 1", "x + y >= 2"],
        ["x^2 + y^2 <= 1", "(x - 3)^2 + y^2 <= 1"],
        ["x + y == 1", "x + y == 2"],
        ["x^2 + y^2 == -1"],
        ["x == 1", "x >= 2"],
        ["0 >= 1"],
    ],
    ids=", ".join,
)
def test_infeasibility_is_proved(constraints, device):
    result = plsos.solve("x + y", subject_to=constraints, device=device, shots=1e5, seed=1)
    assert result.status == Status.INFEASIBLE
    assert result.lower_bound is result.estimate is result.upper_bound is None
    assert result.minimizers == []
    assert plsos.verify(result).bound is None
    assert result.usage.shots <= 1e5


@pytest.mark.parametrize(
    ("problem", "options", "reason"),
    [
        (Problem("x^3 + y^2"), {}, "unbounded below"),
        (Problem("x*y", ["x >= 0"]), {}, "unbounded below"),
        (Problem("x^2", maximize=True), {}, "unbounded above"),
        (Problem("x^4*y^2 + x^2*y^4 - 3*x^2*y^2 + 1"), {}, "no certificate at order 3.*a ball"),
        (Problem("x*y", ["x >= 0", "y >= 0"]), {}, 'no certificate at order 1; try order="auto"'),
        (Problem(QUARTIC), {"time_limit": 0}, "time limit.*raise time_limit"),
        # The Choi–Lam form is non-negative, and no constant makes it a sum of squares.
        (
            Problem("w^4 + x^2*y^2 + y^2*z^2 + z^2*x^2 - 4*w*x*y*z"),
            {"device": "classical"},
            "no certificate at order 2",
        ),
        (
            Problem("(x^2 + y - 11)^2 + (x + y^2 - 7)^2 + x^3*y"),
            {"shots": 32},
            "Too few shots: 32.*Raise shots",
        ),
    ],
)
def test_no_bound_gives_its_reason(problem, options, reason):
    result = plsos.solve(problem, seed=1, **options)
    assert result.status == Status.NO_BOUND
    assert (result.upper_bound if problem.maximize else result.lower_bound) is None
    assert result.estimate is None
    assert re.search(reason, result.message)
    with pytest.raises(plsos.NotProved):
        plsos.verify(result)


def answer(**options):
    result = plsos.solve(THREE_WELLS, shots=5000, **options).to_dict()
    del result["usage"]["seconds"]
    return result


@pytest.mark.parametrize("device", DEVICES)
def test_the_same_seed_gives_the_same_answer(device):
    assert answer(device=device, seed=7) == answer(device=device, seed=7)


def test_another_seed_gives_other_counts():
    assert answer(seed=7)["lower_bound"] != answer(seed=8)["lower_bound"]


def test_a_drawn_seed_is_reported_and_repeats_the_run():
    first = answer()
    assert answer(seed=first["seed"]) == first


def sum_of_powers(count, power):
    """With products that chain the variables together, so that it cannot be split."""
    return " + ".join(f"x{i}^{power} + x{i}*x{(i + 1) % count} + x{i}" for i in range(count))


@pytest.mark.parametrize(
    ("problem", "options", "message"),
    [
        (sum_of_powers(60, 10), {}, "at least .* rows.*GB.*fewer variables"),
        (
            sum_of_powers(30, 2),
            {"subject_to": "x1 >= 0", "order": 6, "device": "classical"},
            "1,947,792 rows.*GB.*lower order",
        ),
        ("x", {"subject_to": "x >= 0", "order": 10**9}, "1,000,000,001 rows"),
        (
            sum_of_powers(3, 4),
            {"device": qml.device("default.qubit", wires=6)},
            "10×10 block.*10 qubits.*6 wires.*device=.classical",
        ),
        (
            sum_of_powers(20, 4),
            {"device": qml.device("default.mixed")},
            "231×231 block.*18 qubits.*GB.*device=.classical",
        ),
        (QUARTIC, {"order": 1}, "order 1 is too low for degree 4; use order=2"),
        (QUARTIC, {"order": 2.5}, "order must be a whole number"),
        (QUARTIC, {"shots": 0}, "shots must be a whole number"),
        (QUARTIC, {"shots": float("nan")}, "shots must be a whole number"),
        (QUARTIC, {"shots": float("inf")}, "shots must be a whole number"),
        (QUARTIC, {"shots": 1e16}, "shots must be at most"),
        (QUARTIC, {"seed": -1}, "seed must be a whole number"),
        (QUARTIC, {"tol": float("nan")}, "tol must be a finite number"),
        (QUARTIC, {"atol": "1"}, "atol must be a finite number"),
        (QUARTIC, {"time_limit": -1}, "time limit must be a finite number"),
    ],
    ids=lambda value: str(value)[:30] if isinstance(value, str) else "",
)
def test_a_run_is_refused_before_any_work(problem, options, message, monkeypatch):
    monkeypatch.setattr(size, "available_memory", lambda: 8 * 10**9)
    monkeypatch.setattr(Bracket, "__init__", lambda *_: pytest.fail("the solve began"))
    with pytest.raises(InputError, match=message):
        plsos.solve(problem, **options)


def test_too_few_shots_are_refused_with_a_number_that_is_enough():
    with pytest.raises(InputError, match=r"15 shots are too few.*at least 16; raise shots"):
        plsos.solve(QUARTIC, shots=15, seed=1)
    assert plsos.solve(QUARTIC, shots=16, seed=1).usage.shots == 16


def stopped_at_the_first_bound(stop, device, **options):
    seen = []

    def progress(moment):
        seen.append(moment)
        if moment.lower_bound is not None:
            stop()

    result = plsos.solve(QUARTIC, device=device, seed=1, progress=progress, **options)
    assert [moment.lower_bound is not None for moment in seen].count(True) == 1
    assert result.status == Status.BOUNDED
    assert seen[-1].lower_bound == plsos.verify(result).bound < MINIMUM
    assert result.upper_bound == pytest.approx(MINIMUM)
    assert result.usage.shots == seen[-1].shots
    return result


def interrupt(*_):
    raise KeyboardInterrupt


@pytest.mark.parametrize("device", DEVICES)
def test_an_interrupt_keeps_the_bound_so_far(device):
    assert "interrupted" in stopped_at_the_first_bound(interrupt, device).message


@pytest.mark.parametrize("device", DEVICES)
def test_the_time_limit_keeps_the_bound_so_far(device, monkeypatch):
    clock = SimpleNamespace(now=0.0, monotonic=lambda: clock.now)
    monkeypatch.setattr(deadline, "time", clock)
    result = stopped_at_the_first_bound(lambda: setattr(clock, "now", 6.0), device, time_limit=5)
    assert "time limit" in result.message


def test_an_interrupt_before_any_proof_gives_no_bound():
    result = plsos.solve(QUARTIC, seed=1, progress=interrupt)
    assert result.status == Status.NO_BOUND
    assert "interrupted before anything was proved" in result.message


def test_zero_tolerances_keep_every_minimizer():
    result = plsos.solve("(x^2+y-11)^2 + (x+y^2-7)^2", device="classical", tol=0, atol=0, seed=1)
    assert len(result.minimizers) == 4
