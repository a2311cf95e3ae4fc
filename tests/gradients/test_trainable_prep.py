"""`GibbsPrep`'s gradients under Autograd, against those of `expm`."""

import warnings

import numpy as np
import pennylane as qml
import pytest

import plsos
from plsos.quantum.encodings import trainable_pauli
from plsos.quantum.gates.elementary import GATE_SET
from tests.gradients.gibbs_prep_cases import POINT, WORDS, exact, measured, slopes

SMALL = [qml.X(0)]


def jacobian(function, point):
    return qml.jacobian(function)(qml.numpy.array(point))


def nested(c, words):
    return (qml.Z(0) * c[0]) @ qml.Z(1) + -1j * (qml.Y(0) * c[1]) @ qml.Z(0) + words[2] * c[2]


@pytest.mark.parametrize(
    ("point", "options"),
    [
        (POINT, {"build": qml.dot}),
        (POINT, {"build": nested}),
        ([1.0, 0.0, -0.5], {}),
        ([0.0, 0.0, 0.0], {"build": qml.dot}),
        ([3.0, -2.0, 1.0], {"bound": 13}),
        (POINT, {"diff_method": "parameter-shift"}),
    ],
)
def test_values_and_gradients(point, options):
    function, near = measured(**options), {"rtol": 1e-5, "atol": 2e-5}
    assert np.allclose(function(np.array(point)), exact(point), **near)
    assert np.allclose(jacobian(function, point), slopes(point), **near)


@pytest.mark.parametrize("point", [POINT, [0.0, 0.0, 0.0]])
def test_an_expectation_needs_no_bound(point):
    assert np.allclose(jacobian(measured(bound=None), point)[1], slopes(point)[1], atol=2e-5)


def test_repeated_words_and_the_identity():
    words, point = [qml.X(0), qml.I(0), qml.X(0), qml.Y(0)], [0.2, -0.3, -0.2, 0.6]
    assert np.allclose(jacobian(measured(words), point), slopes(point, words), atol=2e-5)


def test_a_query_too_wide_for_one_matrix(monkeypatch):
    monkeypatch.setattr(trainable_pauli, "ONE_MATRIX", 0)
    assert np.allclose(jacobian(measured(SMALL, bound=0.5), [0.0]), slopes([0.0], SMALL), atol=2e-5)


def test_parameter_shift_with_shots():
    """Over 30 seeds the standard errors were 0.09 and 0.045."""
    found = jacobian(measured(SMALL, bound=0.5, shots=10**4), [-0.4])
    assert np.all(np.abs(found - slopes([-0.4], SMALL)).ravel() < 4 * np.array([0.09, 0.045]))


def test_the_wires_do_not_depend_on_the_values():
    words = [*WORDS, qml.Z(0)]
    points = [[0.0] * 4, [1.0, 0.0, 0.0, 2.0], qml.numpy.array([0.1, 0.0, 0.3, 0.4])]
    preps = [plsos.GibbsPrep(qml.dot(point, words), range(10)) for point in points]
    assert {plsos.GibbsPrep.wire_count(qml.dot(point, words)) for point in points} == {10}
    assert len({(prep.herald_wires, prep.system_wires) for prep in preps}) == 1


def test_a_fixed_hamiltonian_may_leave_out_the_wires_of_its_zeros():
    padded = plsos.GibbsPrep(qml.dot([*POINT, 0.0], [*WORDS, qml.Z(0)]), range(9))
    qml.assert_equal(padded, plsos.GibbsPrep(qml.dot(POINT, WORDS), range(9)))


def test_it_is_an_operator_whose_gates_have_its_matrices():
    prep = plsos.GibbsPrep(-0.4 * qml.X(0), range(6), bound=0.5)
    qml.ops.functions.assert_valid(prep, skip_differentiation=True)
    query = prep.decomposition()[4]
    gates = qml.tape.QuantumScript(query.decomposition())
    assert {gate.name for gate in gates} <= set(GATE_SET)
    assert np.allclose(qml.matrix(gates, wire_order=query.wires), query.matrix())
    qml.decomposition.enable_graph()
    try:
        with warnings.catch_warnings(action="error"):
            gate_set = {*GATE_SET, "GlobalPhase"}
            (tape,), _ = qml.decompose(qml.tape.QuantumScript([prep]), gate_set=gate_set)
    finally:
        qml.decomposition.disable_graph()
    assert {gate.name for gate in tape} <= gate_set


@pytest.mark.parametrize(
    ("build", "bound", "message"),
    [
        (lambda c: c * np.eye(2), None, "qml.pauli_decompose"),
        (lambda c: [[c, 0], [0, 1]], None, "qml.pauli_decompose"),
        (lambda c: qml.Hermitian(np.eye(2), 0) * c, None, "qml.pauli_decompose"),
        (lambda c: c * qml.X(0), None, "loses the gradient"),
        (lambda c: np.eye(2), 1, "or given a bound"),
        (lambda c: qml.X(0) * c, 0.2, "above the bound of 0.2"),
        (lambda c: qml.X(0) * c, 14, "at most 13"),
        (lambda c: 50 * qml.X(0) * c, None, "up to 13, not 15"),
        (lambda c: 1j * qml.X(0) * c, None, "not Hermitian"),
        (lambda c: qml.X(0) * (np.nan * c), None, "not finite"),
        (lambda c: qml.s_prod(c * np.ones(2), qml.X(0)), None, "one number"),
    ],
)
def test_what_cannot_be_trained_is_refused(build, bound, message):
    with pytest.raises(plsos.InputError, match=message):
        jacobian(lambda c: c * plsos.GibbsPrep(build(c), range(6), bound=bound).degree, 0.3)


def test_the_partition_function_needs_a_bound():
    with pytest.raises(plsos.InputError, match="and a bound"):
        plsos.GibbsPrep(qml.X(0), range(6)).partition_function(0.1)
