from itertools import combinations_with_replacement

import numpy as np
import pytest

from plsos.search.atoms import extract_atoms

pytestmark = pytest.mark.filterwarnings("error")


def full_basis(names, order):
    return [m for d in range(order + 1) for m in combinations_with_replacement(names, d)]


def moment_matrix(atoms, basis, names, rng, noise=0.0):
    rows = np.array([[np.prod([a[names.index(x)] for x in m]) for m in basis] for a in atoms])
    weights = rng.uniform(1, 2, len(atoms))
    error = rng.normal(size=(len(basis), len(basis)))
    return rows.T * (weights / weights.sum()) @ rows + noise * (error + error.T) / 2


def worst_miss(atoms, found):
    return max(np.abs(np.array(found) - atom).max(axis=1).min() for atom in atoms)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("noise, tolerance", [(0, 1e-8), (1e-6, 1e-3), (1e-3, 0.05)])
@pytest.mark.parametrize(
    "atoms, order",
    [
        ([[0.3, -0.7]], 1),
        ([[0.3, -0.7]], 3),
        ([[-1.0], [0.5]], 2),
        ([[0.0, 1.0], [0.0, -1.0]], 2),
        ([[1, 2], [2, 2], [2, 3]], 3),
        ([[1, 1], [1, -1], [-1, 1], [-1, -1]], 3),
        (np.eye(6).tolist(), 2),
    ],
)
def test_atoms_are_recovered(atoms, order, noise, tolerance, seed):
    rng, names = np.random.default_rng(seed), list("abcdef"[: len(atoms[0])])
    basis = full_basis(names, order)
    found = extract_atoms(moment_matrix(atoms, basis, names, rng, noise), basis, names, rng)
    assert worst_miss(atoms, found) < tolerance
    assert len(found) <= 3 * len(atoms) or order == 1


def test_a_flat_truncation_is_used_when_the_top_degree_is_not_flat():
    rng, names, atoms = np.random.default_rng(0), ["y", "x"], [[1, 0.5], [-0.5, 0.2]]
    basis = full_basis("xy", 3)
    matrix = moment_matrix(atoms, basis, names, rng)
    matrix[6:, 6:] += np.diag([5.0, 1.0, 2.0, 0.5])
    assert worst_miss(atoms, extract_atoms(matrix, basis, names, rng)) < 1e-8


@pytest.mark.parametrize("scale", [0.01, 100.0])
def test_atoms_far_from_unit_scale(scale):
    rng, names, basis = np.random.default_rng(0), ["x", "y"], full_basis("xy", 2)
    atoms = scale * np.array([[1, 2], [-2, 1], [0.5, -1]])
    found = extract_atoms(moment_matrix(atoms, basis, names, rng), basis, names, rng)
    assert worst_miss(atoms, found) < 1e-6 * scale


@pytest.mark.parametrize(
    "words, atoms",
    [
        (["", "xy", "xxy", "xyy"], [[0.5, -2.0]]),
        (["", "x", "xx", "xy", "xxx"], [[0.5, -2.0], [-1.0, 0.7]]),
        (["", "x", "yyy"], [[0.5, -2.0]]),
    ],
)
def test_a_basis_without_some_variables(words, atoms):
    rng, names, basis = np.random.default_rng(0), ["x", "y"], [tuple(word) for word in words]
    found = extract_atoms(moment_matrix(atoms, basis, names, rng), basis, names, rng)
    assert worst_miss(atoms, found) < 1e-8


def test_a_circle_gives_its_mean_and_samples_around_it():
    rng, names, basis = np.random.default_rng(0), ["x", "y"], full_basis("xy", 2)
    angles = np.linspace(0, 2 * np.pi, 200, endpoint=False)
    matrix = moment_matrix(np.c_[np.cos(angles), np.sin(angles)], basis, names, rng)
    found = extract_atoms(matrix, basis, names, rng)
    assert worst_miss([matrix[0, 1:3]], found) < 1e-12
    assert 5 <= len(found) <= 40 and 0.3 < np.std(found) < 1.5


@pytest.mark.parametrize("count", [1, 3])
def test_a_large_noisy_matrix_gives_few_candidates(count):
    rng, names = np.random.default_rng(0), [f"x{i:02}" for i in range(40)]
    basis, atoms = full_basis(names, 2), rng.normal(size=(count, 40)) / 40**0.5
    found = extract_atoms(moment_matrix(atoms, basis, names, rng, 1e-5), basis, names, rng)
    assert worst_miss(atoms, found) < 1e-3 and len(found) <= count + 1


def test_degenerate_matrices():
    rng = np.random.default_rng(0)
    assert extract_atoms(np.full((2, 2), np.nan), [(), ("x",)], ["x"], rng) == []
    assert extract_atoms(np.zeros((2, 2)), [(), ("x",)], ["x"], rng) == []
    np.testing.assert_array_equal(extract_atoms(np.ones((1, 1)), [()], ["x"], rng), [[0.0]])
