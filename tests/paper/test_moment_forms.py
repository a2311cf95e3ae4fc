"""Algorithms 8 and 9, against Clarabel and against the moments of a point."""

import math

import numpy as np
import pytest
from scipy import linalg

from plsos import InputError, Problem, solve
from plsos.paper.ball import BALL, weighted_blocks
from plsos.paper.form import Task
from plsos.paper.moments import MomentRelaxation
from plsos.paper.sphere import SPHERE
from tests.referee import relaxation_value
from tests.sdp.programs import clarabel_solution

CASES = {
    "circle": (SPHERE, Problem("x*y + 0.5*x - 0.3*y^2", "x^2 + y^2 = 1"), 1),
    "cut ellipsoid": (
        SPHERE,
        Problem("x*z - y", ["(x - 1)^2 + 4*y^2 + z^2 = 4", "x*y = 0.2"], maximize=True),
        1,
    ),
    "disc": (BALL, Problem("x*y + 0.5*x - 0.3*y^2", "x^2 + y^2 <= 1"), 1),
    "trough": (BALL, Problem("(x + y - 0.5)^2 - 0.2*y^2", ["x^2 + y^2 <= 1", "x >= y"]), 1),
    "cut disc": (BALL, Problem("x*y - x^2", ["x + y >= 1", "(x - 1)^2 + y^2 <= 4"]), 1),
    "interval": (BALL, Problem("x^4 - 0.9*x^2 + 0.3*x", ["x^2 <= 1", "x >= -0.5"]), 2),
}


def pose(form, problem, order, known_lower=None, points=()):
    return form.pose(Task(problem, order, points, known_lower, np.random.default_rng(0)))


def run(form, problem, order, epsilon, **options):
    options = {"device": "classical", "seed": 1} | options
    return solve(problem, order=order, method="paper", form=form.name, epsilon=epsilon, **options)


def evaluate(terms, point):
    return sum(c * math.prod(point[x] for x in m) for m, c in terms.items())


def at_point(blocks, point):
    """The blocks of Z = P·D_k(gy)·P for the moments of one point."""
    vectors = [b.weights * [evaluate({m: 1}, point) for m in b.basis] for b in blocks]
    return [evaluate(b.g, point) * np.outer(v, v) for b, v in zip(blocks, vectors, strict=True)]


@pytest.mark.parametrize(
    ("form", "problem", "order"),
    [
        *(case for case in CASES.values() if not case[1].maximize),
        (SPHERE, Problem("x^3*y - y^4 + x", "2 - x^2 - y^2 = 0"), 2),
        (BALL, Problem("x^3*y - y^4 + x", ["x^2 + y^2 <= 2", "x*y >= 0.1", "y >= x^2"]), 2),
        (BALL, Problem("x^3 - y", ["x^2 + y^2 <= 1", "y = x^2"]), 2),
    ],
)
def test_the_program_is_the_relaxation(form, problem, order):
    program = pose(form, problem, order)
    pencil = program.pencil
    cost, *rows = (linalg.block_diag(*pencil.blocks(c)) for c in pencil.matrix.toarray().T)
    assert np.tensordot(rows, rows, ([1, 2], [1, 2])) == pytest.approx(np.eye(len(rows)), abs=1e-9)
    assert np.linalg.norm(cost) == pytest.approx(1)
    level, _ = clarabel_solution(cost, [*rows, np.eye(len(cost))], [*program.target[1:], 1])
    assert program.low <= level <= program.high
    assert program.value(level) == pytest.approx(relaxation_value(problem, order), abs=1e-4)


@pytest.mark.parametrize("name", ["circle", "cut ellipsoid", "trough"])
def test_the_guarantee_holds_and_the_error_shrinks(name):
    form, problem, order = CASES[name]
    value, errors = relaxation_value(problem, order), []
    for epsilon in 0.04, 0.01:
        result = run(form, problem, order, epsilon)
        assert result.guarantee.low <= value <= result.guarantee.high
        assert all(assumption.checked for assumption in result.guarantee.assumptions)
        errors.append(abs(result.estimate - value))
    sign = -1 if problem.maximize else 1
    minimisation = Problem(sign * problem.objective, problem.constraints)
    start = pose(form, minimisation, order, points=result.minimizers)
    assert errors[1] < errors[0] and errors[1] < start.slope * (start.high - start.low) / 5


@pytest.mark.parametrize("name", ["cut disc", "interval"])
def test_the_guarantee_holds_off_centre_and_at_order_two(name):
    form, problem, order = CASES[name]
    guarantee = run(form, problem, order, 0.04).guarantee
    assert guarantee.low <= relaxation_value(problem, order) <= guarantee.high


def test_the_sphere_runs_on_circuits():
    form, problem, order = CASES["circle"]
    result = run(form, problem, order, 0.15, device="lightning", shots=1e8)
    assert result.guarantee.low <= relaxation_value(problem, order) <= result.guarantee.high
    assert result.usage.circuits > 0


def test_the_margin_on_the_circle_is_the_theorems():
    # f = x + 1, and the uniform measure has the moment matrix diag(1, 1/2, 1/2), so κ = 2.
    program = pose(SPHERE, Problem("x", "x^2 + y^2 = 1"), 1)
    margin = 2 * 2 * (2 + (1 + math.sqrt(2) * 2) * math.sqrt(6))
    assert program.accuracy.factor * program.slope == pytest.approx(margin)


@pytest.mark.parametrize(
    ("form", "constraints", "reason"),
    [
        (SPHERE, ["x^2 + y^2 = 1", "x >= 0"], "inequality"),
        (SPHERE, ["x^2 - y^2 = 1"], "on a sphere"),
        (SPHERE, ["x^2 = 1"], "on a sphere"),
        (BALL, ["x^2 + y^2 >= 1"], "in a ball"),
        (BALL, ["x^2 + y^2 <= -1"], "in a ball"),
    ],
)
def test_a_misfit_says_why(form, constraints, reason):
    assert reason in form.misfit(Problem("x*y", constraints), 1)


def test_what_is_not_checked_is_said():
    disc = CASES["disc"][1]
    assert not all(a.checked for a in pose(BALL, disc, 1, known_lower=-1.2).accuracy.assumptions)
    with pytest.raises(InputError, match="not a bound"):
        pose(BALL, disc, 1, known_lower=0.5, points=[np.zeros(2)])
    with pytest.raises(InputError, match="contradict"):
        pose(SPHERE, Problem("x", ["x^2 + y^2 = 1", "x^2 + y^2 = 2"]), 1)
    thin = pose(BALL, disc.with_constraints("x^2 <= 0"), 1).accuracy
    assert thin.factor is None and "strictly feasible" in thin.reason


def test_correction_later_blocks_are_weighted_by_delta_over_two_to_the_k():
    blocks = weighted_blocks(["x"], 2, [{(): 1.0, ("x",): 0.1}])
    traces = np.array([list(map(np.trace, at_point(blocks, {"x": x}))) for x in np.linspace(-1, 1)])
    assert traces.sum(axis=1).max() <= 1
    assert (traces @ [1, 1, 2**2]).max() > 1.1


def test_correction_a_localizing_entry_has_its_own_blocks_weights():
    blocks, point = weighted_blocks(["x"], 2, [{("x",): 1.0}]), {"x": 0.6}
    relaxation, z = MomentRelaxation(["x"], 2, blocks, [], slack=False), at_point(blocks, point)
    flat = np.concatenate([block.ravel() for block in z])
    assert max(abs(row @ flat) for row in relaxation.homogeneous()) < 1e-12
    printed = z[1][0, 0] / blocks[0].weights[0] ** 2
    assert relaxation.entry(1, 0, 0) @ flat == pytest.approx(1 - 0.6**2)
    assert printed == pytest.approx(6 * (1 - 0.6**2))


def test_correction_a_repeated_pair_is_the_transpose():
    blocks = weighted_blocks(["x"], 2, [])[:1]
    relaxation = MomentRelaxation(["x"], 2, blocks, [], slack=False)
    (row,) = (flat.reshape(3, 3) for flat in relaxation.homogeneous())
    (z,) = at_point(blocks, {"x": 0.6})
    assert np.array_equal(row, row.T) and abs(np.vdot(row, z)) < 1e-12
    assert abs(np.vdot(np.triu(row), z)) == pytest.approx(0.36 / 2)


@pytest.mark.parametrize("name", ["circle", "disc"])
def test_correction_the_answer_is_below_the_relaxation(name):
    form, problem, order = CASES[name]
    assert run(form, problem, order, 0.04).estimate < relaxation_value(problem, order) - 1e-3


def test_correction_the_sphere_has_no_slater_point_at_order_two():
    problem = Problem("x^3*y + x", "x^2 + y^2 = 1")
    program = pose(SPHERE, problem, 2)
    # L((1 − x² − y²)²) is in the span of the constraints, and is 0: M has a null vector.
    null = np.array([1.0, 0, 0, -1, 0, -1])
    rows = program.pencil.matrix.toarray()[:, 1:]
    square = np.outer(null, null).ravel()
    assert rows @ (square @ rows) == pytest.approx(square, abs=1e-9)
    assert square @ rows @ program.target[1:] == pytest.approx(0, abs=1e-9)
    guarantee = run(SPHERE, problem, 2, 0.1).guarantee
    assert guarantee.low is None and guarantee.high is None and "singular" in guarantee.reason
