from dataclasses import FrozenInstanceError
from fractions import Fraction

import numpy as np
import pytest
from flint import fmpq
from scipy import linalg, sparse

from plsos import InputError, Status, solve_sdp
from plsos.sdp.data import Sdp
from plsos.sdp.proof import is_semidefinite, proved_value
from tests.sdp.programs import clarabel_solution, max_cut, random_program

exact = np.vectorize(Fraction, otypes=[object])
EYE, Z = np.eye(2), np.diag([1.0, -1.0])


def assert_proved(result, cost, rows, rhs, flags=False):
    """Check the dual vector again, by Gaussian elimination on Python's fractions."""
    dual = exact(result.dual)
    slack = exact(cost) - sum(y * exact(row) for y, row in zip(dual, rows, strict=True))
    slack = slack + slack.T
    while len(slack):
        pivot = slack[0, 0]
        assert pivot > 0 or not slack[0].any()
        slack = slack[1:, 1:] - np.outer(slack[1:, 0], slack[0, 1:]) / (pivot or 1)
    assert (result.dual[np.broadcast_to(flags, len(dual))] <= 0).all()
    value = dual @ exact(np.array(rhs, dtype=float))
    assert value > 0 if result.status is Status.INFEASIBLE else result.lower_bound <= value


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("shape", [(3, 2, 0), (6, 8, 0), (6, 8, 3), (10, 20, 20)])
def test_annealing_matches_clarabel(shape, seed):
    cost, rows, rhs, flags = program = random_program(seed, *shape)
    value, _ = clarabel_solution(*program)
    result = solve_sdp(cost, rows, rhs, inequality=flags, device="classical", tol=1e-6)
    assert result.status is Status.OPTIMAL
    assert result.lower_bound == pytest.approx(value, rel=2e-6, abs=2e-6)
    assert np.vdot(cost, result.X) == pytest.approx(value, rel=1e-5, abs=1e-5)
    excess = np.tensordot(rows, result.X, 2) - rhs
    assert np.where(flags, excess, abs(excess)).max() <= result.violation + 1e-12 < 1e-5
    assert np.linalg.eigvalsh(result.X)[0] > -1e-12
    assert_proved(result, *program)


@pytest.mark.parametrize("options", [{"shots": 1e6}, {"analytic": True}])
def test_annealing_on_circuits(options):
    program = random_program(0, 6, 8, 3)
    value, _ = clarabel_solution(*program)
    result = solve_sdp(*program[:3], inequality=program[3], seed=1, **options)
    assert value - 0.01 < result.lower_bound <= value + 1e-7
    assert result.usage.circuits > 0 and result.usage.shots <= options.get("shots", 0)
    assert_proved(result, *program)


def test_max_cut_of_the_pentagon():
    result = solve_sdp(*max_cut(5), device="classical")
    assert result.lower_bound == pytest.approx(-(25 + 5 * 5**0.5) / 8, rel=1e-4)
    assert result.X[0, 1] == pytest.approx(np.cos(4 * np.pi / 5), abs=1e-3)


def test_a_seed_repeats_and_the_result_is_frozen():
    first, second = (solve_sdp(*max_cut(3), seed=3, shots=1e4) for _ in range(2))
    assert np.array_equal(first.X, second.X) and first.lower_bound == second.lower_bound
    with pytest.raises(FrozenInstanceError):
        first.lower_bound = 0
    with pytest.raises(ValueError, match="read-only"):
        first.X[0, 0] = 0


def test_sparse_blocks_get_small_circuits_and_keep_their_places():
    one, two = random_program(0, 2, 2), random_program(1, 2, 2)
    order = np.ix_([2, 4, 0, 3, 1], [2, 4, 0, 3, 1])
    cost, *rows = (
        linalg.block_diag(a, b, 0)[order]
        for a, b in zip([one[0], *one[1]], [two[0], *two[1]], strict=True)
    )
    rhs = one[2] + two[2]
    result = solve_sdp(sparse.csr_array(cost), map(sparse.coo_matrix, rows), rhs, analytic=True)
    assert result.lower_bound == pytest.approx(clarabel_solution(cost, rows, rhs)[0], rel=2e-4)
    assert np.tensordot(rows, result.X, 2) == pytest.approx(rhs, abs=1e-6)
    assert result.usage.qubits == 4


@pytest.mark.parametrize(
    ("of_cost", "of_rows", "of_x"), [(1e9, 1e-6, 1), (1, 1e5, 1e-7), (1, 1, 1e8)]
)
def test_units_and_repeated_rows_do_not_matter(of_cost, of_rows, of_x):
    cost, rows, rhs, _ = random_program(2, 4, 4)
    value = clarabel_solution(cost, rows, rhs)[0] * of_cost * of_x
    rows, rhs = of_rows * np.array(rows * 2), of_rows * of_x * np.tile(rhs, 2)
    result = solve_sdp(of_cost * cost, rows, rhs, device="classical", atol=0)
    assert result.lower_bound == pytest.approx(value, rel=2e-4)


def test_a_trace_bound_is_a_constraint():
    cost = np.array([[0.0, 1], [1, 0]])
    assert solve_sdp(cost, [Z], [1], device="classical").status is Status.NO_BOUND
    result = solve_sdp(cost, [Z], [1], trace_bound=3, device="classical")
    assert result.lower_bound == pytest.approx(-(8**0.5), rel=2e-4)
    assert_proved(result, cost, [Z, EYE], [1, 3], [False, True])


@pytest.mark.parametrize("options", [{}, {"method": "paper", "epsilon": 0.05}])
@pytest.mark.parametrize(("rows", "rhs"), [([EYE, Z], [1, 2]), ([EYE], [-1]), ([EYE, EYE], [1, 2])])
def test_infeasibility_is_proved(rows, rhs, options):
    result = solve_sdp(np.ones((2, 2)), rows, rhs, device="classical", **options)
    assert result.status is Status.INFEASIBLE and result.lower_bound is None
    assert_proved(result, 0 * EYE, rows, rhs)


@pytest.mark.parametrize(("updates", "finest"), [("printed", 0.02), ("fast", 1e-4)])
@pytest.mark.parametrize("inequalities", [0, 2])
def test_the_papers_method_closes_in_on_clarabel(inequalities, updates, finest):
    cost, rows, rhs, flags = random_program(1, 3, 2, inequalities)
    program = cost, [*rows, np.eye(3)], [*rhs, 5], [*flags, True]
    value, errors = clarabel_solution(*program)[0], []
    for epsilon in 0.1, finest:
        options = {"method": "paper", "updates": updates, "epsilon": epsilon, "device": "classical"}
        result = solve_sdp(cost, rows, rhs, inequality=flags, trace_bound=5, **options)
        assert result.guarantee.low <= value <= result.guarantee.high
        assert_proved(result, *program)
        errors.append((value - result.estimate, value - result.lower_bound))
    assert (np.array(errors[1]) < np.array(errors[0]) / 2).all()


def test_the_papers_method_finds_the_trace_among_the_rows_and_runs_with_shots():
    result = solve_sdp(*max_cut(3), method="paper", seed=1)
    assert result.guarantee.low <= -2.25 <= result.guarantee.high
    assert "smaller epsilon" in result.message and 0 < result.usage.shots <= 1e6
    assert not all(assumption.checked for assumption in result.guarantee.assumptions)


def test_without_an_interior_the_guarantee_is_null():
    result = solve_sdp(Z, [EYE, Z], [1, 1], method="paper", device="classical")
    assert result.guarantee.high is None and "strictly feasible" in result.guarantee.reason


@pytest.mark.parametrize("method", ["anneal", "paper"])
def test_a_time_limit_returns_what_there_is(method):
    result = solve_sdp(*max_cut(5), method=method, device="classical", time_limit=0)
    assert "time limit" in result.message
    assert result.lower_bound is None or result.lower_bound < -4.5225


def test_the_proof_refuses_what_floats_would_pass():
    tiny = fmpq(1, 10**40)
    assert not is_semidefinite([[fmpq(1), fmpq(2)], [fmpq(2), 4 - tiny]])
    assert is_semidefinite([[fmpq(1), fmpq(2)], [fmpq(2), 4 + fmpq(1, 10**10)]])
    sdp = Sdp.checked([[1, 0], [0, 2]], [EYE, 1e-30 * EYE], [1, 0], False, None)
    assert proved_value(sdp, np.array([1.0, 0])) == 1
    assert proved_value(sdp, np.array([1.0, 1])) is None
    assert proved_value(Sdp.checked(EYE, [EYE], [1], True, None), np.array([1.0])) is None


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"C": [[1, 2], [0, 1]]}, "C is not symmetric"),
        ({"C": [[1, 2], [0]]}, "real numbers"),
        ({"C": 1j * EYE}, "C is not Hermitian"),
        ({"A": [sparse.csr_array([[1, 1j], [1j, 1]])]}, "A.0. is not Hermitian"),
        ({"C": [[1, complex(0, np.inf)], [0, 1]]}, "not a number"),
        ({"b": [1 + 1e-3j]}, "b must be real"),
        ({"encoding": "lcu"}, "runs none"),
        ({"C": 1 - EYE, "encoding": "arithmetic", "device": "lightning"}, "not monomials"),
        ({"A": [np.eye(3)]}, "A.0. is 3×3"),
        ({"A": EYE}, r"write \[A\]"),
        ({"b": [1, 2]}, "b must list 1"),
        ({"b": [np.nan]}, "not a number"),
        ({"inequality": [0]}, "True, False"),
        ({"trace_bound": 0}, "trace_bound must"),
        ({"method": "ipm"}, "unknown method"),
        ({"epsilon": 0.1}, "belongs to"),
        ({"method": "paper", "epsilon": 0}, "epsilon must"),
        ({"method": "paper", "A": [Z]}, "pass trace_bound"),
    ],
)
def test_bad_input(change, message):
    with pytest.raises(InputError, match=message):
        solve_sdp(**{"C": Z, "A": [EYE], "b": [1], "device": "classical"} | change)
