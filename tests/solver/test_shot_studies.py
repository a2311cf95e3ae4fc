"""The paper's method with shots, and stages that do not depend on the budget."""

import numpy as np
import pytest

import plsos
from plsos.mmw.certify.levels import _growing
from plsos.mmw.updates import momentum

DISC = plsos.Problem("x^3*y - x*y^3 + x/5 + y^2/9 - x^2*y/2", "x^2 + y^2 <= 1")


@pytest.fixture(scope="module")
def value():
    return plsos.solve(DISC, device="classical", tol=1e-7, seed=0).lower_bound


def paper(**options):
    return plsos.solve(DISC, **{"method": "paper", "shots": 1e6, "seed": 0} | options)


def assumed(result):
    return " ".join(a.statement for a in result.guarantee.assumptions if not a.checked)


def test_an_assumed_trace_is_named_and_gives_a_good_estimate(value):
    result, derived = paper(), paper(derived_trace=True)
    for run in (result, derived):
        assert run.guarantee.low <= value <= run.estimate <= run.guarantee.high
        assert run.usage.shots <= 1e6
    assert "of the derived trace" in assumed(result)
    assert "trace" not in assumed(derived)
    assert result.estimate - value < min(0.2 * abs(value), derived.estimate - value)


def test_a_trace_that_starts_too_small_is_raised(value, monkeypatch):
    monkeypatch.setattr(momentum, "ROOM", 0.7)
    guarantee = paper().guarantee
    assert guarantee.low <= value <= guarantee.high


def test_amplified_shots_say_what_they_assume(value):
    result = paper(shots=2e4, amplify=True)
    assert result.guarantee.low <= value <= result.guarantee.high
    assert "amplified" in assumed(result)


def test_the_derived_trace_belongs_to_the_papers_method():
    with pytest.raises(plsos.InputError, match="belongs to another method"):
        plsos.solve(DISC, derived_trace=True)


def test_a_larger_budget_only_lets_certify_go_on():
    runs = [plsos.solve(DISC, method="certify", shots=n, seed=0) for n in (1e7, 1e10)]
    assert runs[0].status == runs[1].status == "optimal"
    assert runs[0].usage.shots == runs[1].usage.shots < 1e6


@pytest.mark.parametrize("shots", [2499, 2500, 7400, 10**5, 10**9])
def test_the_stages_of_a_budget_begin_those_of_a_larger_one(shots):
    plan, longer = _growing(100, shots), _growing(100, 4 * shots)
    assert sum(stage.sum() for stage in plan) <= shots
    assert all(map(np.array_equal, plan[:-1], longer))
    assert bool(plan) == (shots >= 2500)


def test_large_blocks_start_with_fewer_rounds():
    assert [len(stage) for stage in _growing(10**6, 10**10)][:5] == [4, 8, 16, 25, 25]
