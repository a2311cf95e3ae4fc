"""The paper's method with fast updates, its own ε, and the two measurements of the paper."""

import pytest

import plsos
from plsos import InputError, Problem
from tests.paper.posing import simplex_value
from tests.referee import relaxation_value
from tests.solver.test_paper_method import MINIMUM, QUARTIC, solve

TWO, THREE = "x*y + 0.5*x - 0.3*y^2", "x*y - y*z + 0.5*x - 0.3*z^2 + 0.2*y"
SQUARES = {TWO: "x^2 + y^2", THREE: "x^2 + y^2 + z^2"}


def holds(result, value):
    return result.guarantee.low - 1e-7 <= value <= result.guarantee.high + 1e-7


@pytest.mark.parametrize("objective", [TWO, THREE])
@pytest.mark.parametrize("form", ["sos", "simplex", "orthonormal", "sphere", "ball"])
def test_every_form_converges(form, objective):
    problem = Problem(objective, f"{SQUARES[objective]} {'==' if form == 'sphere' else '<='} 1")
    value = relaxation_value(problem, 1)
    if form == "simplex":
        names = problem.variables
        total = " + ".join(names)
        limits = [*(f"{name} >= 0" for name in names), f"{total} <= 1", f"({total})^2 <= 1"]
        problem = Problem(objective, limits)
        value = simplex_value(problem)
    result = solve(problem, form=form, tol=1e-3)
    assert holds(result, value) and result.estimate == pytest.approx(value, rel=1e-3)
    assert result.guarantee.high - result.guarantee.low <= 3e-3 * abs(value)


def test_epsilon_follows_the_tolerance_unless_it_is_given():
    widths = []
    for options in {"tol": 0.1}, {"tol": 1e-4}, {"tol": 1e-4, "epsilon": 0.05}:
        result = solve(QUARTIC, known_lower=-0.1, **options)
        assert holds(result, result.upper_bound)
        widths.append((result.guarantee.high - result.guarantee.low) / -MINIMUM)
    assert 1e-3 < widths[0] <= 0.1 and widths[1] <= 1e-4 and widths[2] > 1
    assert "ε = 0.05" in result.message


def test_fast_updates_take_fewer_states_than_printed_ones():
    fast, printed = (
        solve(QUARTIC, known_lower=-0.1, epsilon=0.02, updates=updates).usage.gibbs_states
        for updates in ("fast", "printed")
    )
    assert 50 * fast < printed


def test_a_guarantee_that_adds_nothing_says_so_first():
    message = solve(QUARTIC, known_lower=-0.1, epsilon=0.2).message
    assert message.startswith("The guarantee") and "no narrower" in message
    assert "lower epsilon" in message
    assert "no narrower" not in solve(QUARTIC, known_lower=-0.1).message


@pytest.mark.parametrize(("updates", "epsilon"), [("fast", 0.05), ("printed", 0.3)])
@pytest.mark.parametrize("measure", ["hadamard", "search"])
def test_each_measurement_ends_with_a_guarantee(measure, updates, epsilon):
    options = {"device": "lightning", "shots": 1e11, "epsilon": epsilon, "known_lower": -0.3}
    result = solve("x^2 - x", measure=measure, updates=updates, **options)
    assert holds(result, -0.25) and "wider" not in result.message
    assert result.usage.queries > result.usage.shots > 0
    assert updates == "printed" or result.estimate < -0.05


def test_certify_closes_with_hadamard_tests():
    problem = Problem("x^3 + x*y^3 + y", "x^2 + y^2 <= 1")
    result = plsos.solve(problem, method="certify", measure="hadamard", shots=1e8, seed=1)
    assert result.status == "optimal" and plsos.verify(result).bound == result.lower_bound


@pytest.mark.parametrize("seed", range(2))
def test_the_guarantee_holds_when_the_shots_end(seed):
    result = solve(QUARTIC, known_lower=-0.1, device="lightning", shots=1e8, seed=seed)
    assert holds(result, MINIMUM) and result.estimate < 0 and result.usage.shots <= 1e8


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"method": "anneal", "measure": "hadamard"}, "measure"),
        ({"method": "certify", "measure": "search"}, "measure"),
        ({"method": "anneal", "updates": "fast"}, "updates"),
        ({"updates": "quick"}, "updates"),
        ({"measure": "search", "device": "classical"}, "runs none"),
        ({"measure": "hadamard", "amplify": True}, "amplify"),
    ],
)
def test_options_that_do_not_go_together_are_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        solve("x^2", **{"subject_to": "x^2 <= 1", "device": "lightning"} | options)
