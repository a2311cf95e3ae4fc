"""JAX, PyTorch, Qiskit's Aer and a real kernel. `make test-extras` installs them, and runs this."""

import jax
import jax.experimental
import jax.numpy as jnp
import nbclient
import nbformat
import numpy as np
import pennylane as qml
import pytest
import torch

import plsos

WEIGHTS = [0.1, -0.5, 0.25]


@pytest.fixture(scope="module")
def bound():
    """Its value is −r·√(1 + a²)."""
    return plsos.ParametricBound(
        "a*x + y", "a r", subject_to="x^2 + y^2 <= r^2", device="classical"
    )


def test_the_bound_under_jax(bound):
    point, batch = jnp.array([0.75, 2.0]), jnp.array([[0.75, 2.0], [0.0, 3.0]])
    assert np.allclose(jax.jit(jax.grad(bound))(point), [-1.2, -1.25], atol=1e-3)
    assert np.allclose(jax.grad(lambda a: bound([a, 2.0]))(0.75), -1.2, atol=1e-3)
    values, slopes = jax.jit(jax.vmap(jax.value_and_grad(bound)))(batch)
    assert np.allclose(values, [-2.5, -3]) and np.allclose(slopes[1], [0, -1], atol=1e-3)


def test_the_bound_under_torch(bound):
    point = torch.tensor([0.75, 2.0], requires_grad=True)
    (3 * bound(point)).backward()
    assert np.allclose(point.grad / 3, [-1.2, -1.25], atol=1e-3)


@pytest.mark.parametrize("array", [jnp.array, torch.tensor])
def test_single_precision_keeps_a_bound_true(bound, array):
    for a in (0.25, 0.5, 1.0, 1.25, 2.0):
        assert float(bound(array([a, 1.0]))) <= bound.result.lower_bound <= -np.hypot(1, a)


def test_the_gibbs_state_under_both():
    state = plsos.GibbsState("x", subject_to="x^2 <= 1")
    weights = qml.numpy.array(WEIGHTS)
    values, slopes = state.expectations(weights), qml.jacobian(state.expectations)(weights)
    assert np.allclose(
        jax.jit(jax.jacobian(state.expectations))(jnp.array(WEIGHTS)), slopes, atol=1e-5
    )
    assert np.allclose(jax.vmap(state.expectations)(jnp.array([WEIGHTS] * 2)), values, atol=1e-5)
    found = torch.autograd.functional.jacobian(state.expectations, torch.tensor(WEIGHTS))
    assert np.allclose(found, slopes, atol=1e-5)


def test_the_qnode_itself_under_both():
    state = plsos.GibbsState("x")
    slopes = qml.grad(lambda w: state.qnode(w)[0])(qml.numpy.array(WEIGHTS))
    with jax.experimental.enable_x64():
        found = jax.jit(jax.grad(lambda w: state.qnode(w)[0]))(jnp.array(WEIGHTS))
    weights = torch.tensor(WEIGHTS, dtype=torch.float64, requires_grad=True)
    state.qnode(weights)[0].backward()
    assert np.allclose(found, slopes) and np.allclose(weights.grad, slopes)


def test_gibbs_prep_is_valid_where_jax_is_installed():
    qml.ops.functions.assert_valid(plsos.GibbsPrep(0.5 * qml.Y(0), range(6)))


@pytest.mark.parametrize("make", [lambda: qml.device("qiskit.aer", wires=5), lambda: "qiskit.aer"])
def test_a_device_on_the_legacy_api(make):
    result = plsos.solve("x^2 - x", device=make(), shots=400, tol=0, atol=0, seed=1)
    assert -0.3 < result.lower_bound <= -0.25 and result.usage.shots == 400
    assert 0.3 < result.usage.acceptance < 1


def test_a_notebook_gets_a_live_bar_a_table_and_a_plot():
    cells = [
        "import plsos\nresult = plsos.solve('x^4 - x', seed=1, tol=0, atol=0)",
        "result",
        "result.plot_bracket();",
    ]
    notebook, seen = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, cells))), []

    class Client(nbclient.NotebookClient):
        def process_message(self, message, *rest):
            seen.append(message["content"].get("data", {}))
            return super().process_message(message, *rest)

    Client(notebook).execute()
    pages = [data.get("text/html", "") for data in seen]
    assert any("<progress" in page and " shots" in page for page in pages)
    assert any("<table" in page for page in pages) and any("image/png" in data for data in seen)
