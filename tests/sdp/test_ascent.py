"""SDPs from the traces of their constraints alone: diagonal ones, and shallow circuits."""

import numpy as np
import pytest

import plsos

RNG = np.random.default_rng(0)
C = (M := RNG.normal(size=(6, 6))) + M.T
UNITS = [np.diag(row) for row in np.eye(6)]
PROGRAMS = {
    "uneven": (C, UNITS, [1, 2, 0.1, 30, 1, 5], {}),
    "inequalities": (C + 2 * np.eye(6), UNITS, [1, 2, 1, 3, 1, 1], {"inequality": True}),
    "sums": (C, [np.diag([1, 1, 2, 0, 0, 0]), np.diag([0, 0, 1, 1, 3, 1])], [1, 2], {}),
    "complex": (C + 1j * (M - M.T), UNITS, [1] * 6, {}),
}


def value_of(*program, **options):
    result = plsos.solve_sdp(*program, device="classical", **options)
    assert result.status == "optimal"
    return result.lower_bound


@pytest.mark.parametrize("name", PROGRAMS)
def test_diagonal_constraints_take_one_setting_a_round(name):
    *program, options = PROGRAMS[name]
    result, value = plsos.solve_sdp(*program, seed=0, **options), value_of(*program, **options)
    assert result.usage.circuits == result.usage.gibbs_states > 0
    assert -1e-4 < result.lower_bound / value - 1 < 0.02
    assert result.violation < 1e-6
    assert np.trace(program[0] @ result.X).real == pytest.approx(value, rel=0.03)
    assert "X is computed from it classically" in result.message


@pytest.mark.parametrize(
    "options",
    [
        {"degree": 1},
        {"degree": 3, "measure": "shadows"},
        {"measure": "shadows"},
        {"mitigate": True, "device": "noisy-qpu", "max_cost": 500},
        {"method": "certify", "device": "garnet-twin", "max_cost": 500},
    ],
)
def test_shallow_circuits_bound_any_program_with_a_bounded_trace(options):
    rows = [np.random.default_rng(k).normal(size=(4, 4)) for k in range(3)]
    rows = [row + row.T for row in rows]
    program = C[:4, :4], rows, [np.trace(row) / 4 for row in rows]
    result = plsos.solve_sdp(*program, trace_bound=2, shots=2e5, seed=0, **options)
    value, blind = value_of(*program, trace_bound=2), 2 * np.linalg.eigvalsh(C[:4, :4])[0]
    assert -1e-3 < (value - result.lower_bound) / (value - blind) < 0.3
    assert result.source == "circuits"
    assert (result.usage.fidelity is not None) == ("device" in options)


def test_shallow_circuits_need_a_bounded_trace():
    with pytest.raises(plsos.InputError, match="bound tr X, as trace_bound does"):
        plsos.solve_sdp(np.eye(2), [[[0, 1], [1, 0]]], [1], degree=1)


def test_diagonal_constraints_that_cannot_be_met_are_refuted():
    rows = [np.eye(2), np.diag([1, 0])]
    assert plsos.solve_sdp(C[:2, :2], rows, [1, 3], seed=0).status == "infeasible"


def test_a_fixed_trace_alone_is_left_to_whole_states():
    result = plsos.solve_sdp(C, [np.eye(6)], [1], shots=1e4, seed=0)
    assert result.usage.circuits == 8 * result.usage.gibbs_states
