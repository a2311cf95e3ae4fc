import numpy as np
import pytest
from scipy.linalg import expm

from plsos import Problem
from plsos.mmw.anneal import metric as metric_module
from plsos.mmw.anneal import metric_direct as formed
from plsos.mmw.anneal.measured_state import measure_state
from plsos.mmw.anneal.metric import Metric, logarithmic_mean
from plsos.mmw.anneal.metric_entrywise import EntrywiseInverse
from plsos.mmw.anneal.step import natural_step
from plsos.mmw.classical import ClassicalOracle
from tests.relaxation.examples import relaxed

PENCIL = relaxed(Problem("x^3*y", ["x^2 + y^2 <= 1", "x + y >= 0", "x^4 <= y"]), 2).pencil
WEIGHTS = np.random.default_rng(0).normal(size=PENCIL.count) / 2
STEP = 1e-5
"""Central differences are then good to about 1e-9."""


def gibbs(weights):
    blocks = PENCIL.blocks(PENCIL.combine(weights))
    return np.concatenate([expm(-block).ravel() for block in blocks])


def rise(z):
    return (gibbs(WEIGHTS - STEP * z) - gibbs(WEIGHTS + STEP * z)) / (2 * STEP)


def hessian():
    return np.array([PENCIL.traces(rise(z)) for z in np.eye(PENCIL.count)])


def measured():
    return measure_state(ClassicalOracle(), PENCIL, WEIGHTS, None)


def tangent(fixed=None):
    state = measured()
    return Metric(PENCIL, fixed).at(state.vectors, [*map(logarithmic_mean, state.energies)])


@pytest.fixture(params=["dense", "sparse", "conjugate gradients"])
def path(request, monkeypatch):
    if request.param == "sparse":
        monkeypatch.setattr(formed, "DENSE_COLUMNS", 0)
    if request.param == "conjugate gradients":
        monkeypatch.setattr(metric_module, "DIRECT_WORK", 0)
    return request.param


def test_the_classical_oracle_gives_expm():
    assert PENCIL.sizes == (6, 3, 3, 1)
    np.testing.assert_allclose(measured().gram, gibbs(WEIGHTS), atol=1e-12)


def test_the_logarithmic_mean_holds_for_equal_and_for_distant_energies():
    (mean,) = logarithmic_mean(np.array([[1.0, 1.0, 3.0, 1e4]]))
    np.testing.assert_allclose(
        mean[0], [1 / np.e, 1 / np.e, (1 / np.e - np.e**-3) / 2, 1 / np.e / 9999]
    )
    np.testing.assert_array_equal(mean, mean.T)


def test_the_response_is_the_derivative_of_expm():
    z = np.random.default_rng(1).normal(size=PENCIL.count)
    np.testing.assert_allclose(tangent().response(z), rise(z), atol=1e-7)


def test_the_formed_metric_is_the_hessian(path):
    at = tangent()
    inverse = formed.DirectInverse(at.metric.moving).inverse(at.vectors, at.means)
    product = np.array([inverse(column) for column in hessian()[1:, 1:]])
    np.testing.assert_allclose(product, np.eye(PENCIL.count - 1), atol=1e-7)


@pytest.mark.parametrize(
    "constraints", [["x >= 0", "x + y + z == 1", "w^2 <= y", "z >= w"], ["x^2 == 1", "y^2 == 1"]]
)
def test_the_entrywise_inverse_is_the_formed_one(constraints):
    problem = Problem("(x + y + z + w - 1)^2 + x^2 + y^2 + z^2 + 2*w^2 + x*z", constraints)
    pencil = relaxed(problem, 1, split=False).pencil
    rng = np.random.default_rng(2)
    state = measure_state(ClassicalOracle(), pencil, rng.normal(size=pencil.count), None)
    means, moving = [*map(logarithmic_mean, state.energies)], Metric(pencil).moving
    residual = rng.normal(size=moving.count)
    np.testing.assert_allclose(
        EntrywiseInverse.of(moving).inverse(state.vectors, means)(residual),
        formed.DirectInverse(moving).inverse(state.vectors, means)(residual),
        rtol=1e-6,
    )
    assert EntrywiseInverse.of(Metric(PENCIL).moving) is None


@pytest.mark.parametrize("fixed", [[0], [0, 2, 7]])
def test_solving_inverts_the_hessian_and_leaves_fixed_weights_alone(path, fixed):
    at, residual = tangent(np.array(fixed)), np.random.default_rng(2).normal(size=PENCIL.count)
    assert at.metric.direct == (path != "conjugate gradients")
    free, expected = np.delete(np.arange(PENCIL.count), fixed), np.zeros(PENCIL.count)
    expected[free] = np.linalg.solve(hessian()[np.ix_(free, free)], residual[free])
    np.testing.assert_allclose(at.solve(residual, 1e-12), expected, rtol=1e-6, atol=1e-9)


def test_a_projection_meets_the_constraints(path):
    target = np.random.default_rng(3).normal(size=PENCIL.count)
    projected = tangent().project(gibbs(WEIGHTS), target, 1e-12)
    np.testing.assert_allclose(PENCIL.traces(projected)[1:], target[1:], atol=1e-9)


def test_an_undamped_step_is_newtons():
    shift = 1e-4 * np.random.default_rng(4).normal(size=PENCIL.count)
    shift[0] = 0
    violation = PENCIL.traces(gibbs(WEIGHTS - shift) - gibbs(WEIGHTS))
    step = natural_step(Metric(PENCIL), measured(), violation, damping=0.0)
    np.testing.assert_allclose(step.z, shift, atol=1e-6)
