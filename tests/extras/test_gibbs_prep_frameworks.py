"""`GibbsPrep`'s gradients under JAX and PyTorch, against those of `expm`."""

import jax
import jax.numpy as jnp
import numpy as np
import pennylane as qml
import pytest
import torch

import plsos
from tests.gradients.gibbs_prep_cases import POINT, measured, slopes

SMALL = [qml.X(0)]


def by_jax(function, point):
    return jax.jacobian(function)(jnp.array(point))


def by_torch(function, point):
    return torch.autograd.functional.jacobian(function, torch.tensor(point)).numpy()


EACH = pytest.mark.parametrize("jacobian", [by_jax, by_torch])


@EACH
@pytest.mark.parametrize(
    ("point", "options"),
    [
        (POINT, {"build": qml.dot}),
        ([1.0, 0.0, -0.5], {}),
        (POINT, {"diff_method": "parameter-shift"}),
    ],
)
def test_gradients_in_single_precision(jacobian, point, options):
    assert np.allclose(jacobian(measured(**options), point), slopes(point), atol=1e-4)


@EACH
def test_an_expectation_needs_no_bound(jacobian):
    assert np.allclose(jacobian(measured(bound=None), POINT)[1], slopes(POINT)[1], atol=1e-4)


@EACH
def test_parameter_shift_with_shots(jacobian):
    """Over 30 seeds the standard errors were 0.09 and 0.045."""
    found = jacobian(measured(SMALL, bound=0.5, shots=10**4), [-0.4])
    assert np.all(np.abs(found - slopes([-0.4], SMALL)).ravel() < 4 * np.array([0.09, 0.045]))


@EACH
def test_a_trainable_matrix_is_refused(jacobian):
    with pytest.raises(plsos.InputError, match="pauli_decompose"):
        jacobian(lambda matrix: plsos.GibbsPrep(matrix, range(4)), [[1.0, 0.0], [0.0, 0.0]])


def test_jit_needs_a_bound_and_gives_nan_beyond_it():
    compiled = jax.jit(jax.jacobian(measured(SMALL, bound=0.5)))
    assert np.allclose(compiled(jnp.array([-0.4])), slopes([-0.4], SMALL), atol=1e-4)
    assert np.isnan(compiled(jnp.array([2.0]))).all()
    with pytest.raises(plsos.InputError, match="give GibbsPrep a bound"):
        jax.jit(measured(SMALL, bound=None))(jnp.array([-0.4]))


def test_it_is_valid_with_a_bound_where_jax_is_installed():
    prep = plsos.GibbsPrep(0.5 * qml.Y(0), range(6), bound=1)
    qml.ops.functions.assert_valid(prep, skip_differentiation=True)
