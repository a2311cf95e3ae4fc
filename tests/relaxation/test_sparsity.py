from itertools import combinations

import numpy as np
import pytest

import plsos
from plsos import Problem
from plsos.relaxation.block_structure import sign_classes
from plsos.relaxation.cliques import chordal_cliques, components
from tests import referee
from tests.relaxation.examples import random_polynomial, relaxed


def chain(n):
    wells = [f"(x{i}^2 - 1)^2 + x{i}/10" for i in range(n)]
    return Problem(" + ".join(wells + [f"(x{i} - x{i + 1})^2/2" for i in range(n - 1)]))


def classical(problem, **options):
    result = plsos.solve(problem, device="classical", seed=1, **options)
    plsos.verify(result)
    return result


@pytest.mark.parametrize("seed", range(10))
def test_cliques_cover_every_term_and_have_the_running_intersection_property(seed):
    rng = np.random.default_rng(seed)
    edges = [(a, b) for a, b in combinations("abcdefghij", 2) if rng.random() < 0.25]
    cliques = chordal_cliques(Problem(" + ".join(f"{a}*{b}" for a, b in edges)))
    assert all(any({a, b} <= clique for clique in cliques) for a, b in edges)
    assert not any(a <= b or b <= a for a, b in combinations(cliques, 2))
    while len(cliques) > 1:  # Graham's reduction ends in one clique only for a junction tree
        ears = [
            c
            for c in cliques
            if any(c & frozenset().union(*(set(cliques) - {c})) <= d for d in cliques if d != c)
        ]
        cliques.remove(ears[0])


def test_components_follow_terms_and_constraints():
    problem = Problem("a*b + c^2 + d + e", ["c + d >= 0"], variables=[*"abcdef"])
    assert sorted(map(sorted, components(problem))) == [["a", "b"], ["c", "d"], ["e"]]


def test_sign_classes_are_those_of_the_flips_that_fix_the_problem():
    classes = sign_classes(Problem("x*y*z + y + w^2", ["-1 <= w <= 1"]))
    assert [classes.flips(name) for name in "wxyz"] == [True, True, False, True]
    assert classes(("x",)) == classes(("z",)) != classes(("w",))
    assert classes(("x", "z")) == classes(())


LOSSLESS = [
    (Problem("x^4 + y^4 + z^4 + x*y*z + y"), 2),
    (Problem("x^3*y - x*y + y^2", ["x^2 + y^2 <= 1"]), 2),
    (Problem("x^3 - x*y + z^3 - z", ["x^2 + y^2 <= 1", "z^2 <= 2"]), 2),
    (
        Problem(
            "a*b - b*c + c*d + d*e + a",
            [f"{v}^2 <= 1" for v in "abcde"] + ["e*f >= 0.1", "f^2 <= 1"],
        ),
        1,
    ),
    (Problem("a*b + b*c + c*a", [f"{v}^2 == 1" for v in "abc"]), 2),
]


@pytest.mark.parametrize(("problem", "order"), LOSSLESS)
def test_the_default_splits_keep_the_dense_relaxations_value(problem, order):
    assert relaxed(problem, order).pencil.sizes[0] < len(
        referee.exponents(len(problem.variables), order)
    )
    value = referee.relaxation_value(problem, order)
    assert classical(problem, order=order).lower_bound == pytest.approx(value, abs=1e-5)


def test_sparse_gives_small_blocks_and_the_dense_value_on_a_chain():
    result = classical(chain(5), sparse=True)
    assert max(len(squares.basis) for squares in result.certificate.squares) <= 6
    assert result.lower_bound == pytest.approx(referee.relaxation_value(chain(5), 2), abs=1e-5)
    assert classical(chain(60), sparse=True).status == "optimal"


def test_sparse_runs_on_small_circuits():
    result = plsos.solve(chain(6), sparse=True, shots=1e8, seed=1, tol=0.02)
    assert result.status == "optimal" and result.usage.qubits == 8


@pytest.mark.parametrize("seed", range(4))
def test_sparse_bounds_with_constraints_lie_under_the_dense_value(seed):
    rng, pairs = np.random.default_rng(seed), ["ab", "bc", "cd"]
    objective = " + ".join(random_polynomial(rng, pair, 3) for pair in pairs)
    constraints = [f"{u}^2 + {v}^2 <= 1" for u, v in pairs] + ["b + 2*c == 0.5"]
    problem = Problem(objective, constraints)
    value = referee.relaxation_value(problem, 2)
    assert value - 1e-2 <= classical(problem, sparse=True).lower_bound <= value + 1e-6
