"""Complex Hermitian data."""

import numpy as np
import pytest
from scipy import sparse

from plsos import Status, solve_sdp
from tests.sdp.programs import clarabel_solution


def hermitian(seed, size):
    matrix = np.random.default_rng(seed).normal(size=(size, size, 2)) @ [1, 1j]
    return (matrix + matrix.conj().T) / 2


@pytest.mark.parametrize("kind", [np.array, sparse.csr_array, np.ndarray.tolist])
def test_a_unit_trace_gives_the_ground_state(kind):
    cost = hermitian(0, 4)
    energies, vectors = np.linalg.eigh(cost)
    result = solve_sdp(kind(cost), [kind(np.eye(4))], [1], device="classical", tol=1e-7)
    assert result.status is Status.OPTIMAL
    assert 0 <= energies[0] - result.lower_bound < 1e-5
    assert np.allclose(result.X, np.outer(vectors[:, 0], vectors[:, 0].conj()), atol=1e-4)
    assert np.array_equal(result.X, result.X.conj().T) and not result.X.flags.writeable


def test_a_trace_bound_is_on_the_users_matrix():
    cost = hermitian(1, 3)
    lowest = np.linalg.eigvalsh(cost)[0]
    result = solve_sdp(cost, [], [], trace_bound=3, device="classical")
    assert result.lower_bound == pytest.approx(3 * lowest, rel=1e-3)
    assert result.dual == pytest.approx([lowest], rel=1e-3)
    assert np.trace(result.X) == pytest.approx(3, rel=1e-3)


@pytest.mark.parametrize(("device", "error"), [("classical", 1e-3), ("lightning", 0.05)])
def test_complex_rows_agree_with_clarabel(device, error):
    cost, rows = hermitian(2, 3), [np.eye(3), hermitian(3, 3), hermitian(4, 3)]
    rhs = np.array([np.trace(row).real for row in rows])
    halves = [np.block([[m.real, -m.imag], [m.imag, m.real]]) / 2 for m in (cost, *rows)]
    value, _ = clarabel_solution(halves[0], halves[1:], rhs)
    result = solve_sdp(cost, rows, rhs, device=device, seed=1)
    assert -1e-6 < value - result.lower_bound < error
    assert np.linalg.eigvalsh(cost - np.tensordot(result.dual, rows, 1))[0] > -1e-12
    assert result.dual @ rhs == pytest.approx(result.lower_bound)
    misses = np.abs([np.trace(row @ result.X) for row in rows] - rhs)
    assert result.violation == pytest.approx(misses.max(), abs=1e-12)
    assert np.linalg.eigvalsh(result.X)[0] > -1e-12


def test_data_without_imaginary_parts_stay_real():
    result = solve_sdp(np.diag([1 + 0j, 2]), [np.eye(2)], [1 + 0j], device="classical")
    assert result.X.dtype == float and result.lower_bound == pytest.approx(1, rel=1e-3)
