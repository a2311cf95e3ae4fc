"""Algorithms 1, 2 and 6, against a dense transcription of the paper and against Clarabel."""

import math
from collections import deque

import numpy as np
import pytest
from scipy import linalg, sparse

from plsos.backends import open_oracle
from plsos.errors import InputError
from plsos.mmw.classical import ClassicalOracle
from plsos.mmw.stopping import OutOfShots
from plsos.mmw.updates import bisection
from plsos.mmw.updates.expectations import ExpectationEstimator
from plsos.mmw.updates.feasibility import TraceOneSdp, hamiltonian_updates, round_count
from plsos.relaxation.pencil import Pencil
from tests.sdp.programs import clarabel_solution, symmetric

X, Z = np.array([[0.0, 1], [1, 0]]), np.diag([1.0, -1.0])


def program(matrices, rhs, equality, sizes=None):
    sizes = sizes or (len(matrices[0]),)
    inside = linalg.block_diag(*(np.ones((size, size)) for size in sizes)) > 0
    pencil = Pencil(sizes, sparse.csr_array(np.array([m[inside] for m in matrices]).T))
    return TraceOneSdp(pencil, np.array(rhs, dtype=float), np.full(len(rhs), equality))


def random_blocks(seed, equality):
    """A program on blocks of 3, 2 and 1 rows; its matrices; its value; and its dual vector."""
    rng, sizes = np.random.default_rng(seed), (3, 2, 1)
    *matrices, root = (linalg.block_diag(*(symmetric(rng, n) for n in sizes)) for _ in range(5))
    matrices = [m / np.linalg.norm(m, 2) for m in matrices]
    rhs = [np.vdot(m, root @ root) / np.vdot(root, root) for m in matrices[1:]]
    flags = [not equality] * 3 + [False]
    value, dual = clarabel_solution(matrices[0], [*matrices[1:], np.eye(6)], [*rhs, 1], flags)
    return program(matrices, rhs, equality, sizes), matrices, value, dual[:-1]


def algorithm_1(matrices, rhs, epsilon, sign):
    """As printed for sign = −1. Returns X_ε or None, and the number of updates."""
    eye = np.eye(len(matrices[0]))
    total, last = 0 * eye, math.ceil(16 * math.log(len(eye)) / epsilon**2)
    for done in range(last):
        state = linalg.expm(-epsilon / 4 * total)
        state /= np.trace(state)
        excess = np.tensordot(matrices, state, 2) - rhs
        if excess.max() <= epsilon:
            return state, done
        total += (eye + sign * matrices[excess.argmax()]) / 2
    return None, last


def verdict(sdp, level, epsilon, oracle=None, shots=None, literal=False):
    estimator = ExpectationEstimator(
        sdp.pencil, oracle or ClassicalOracle(), shots, epsilon, 0.01, 10**4
    )
    test = hamiltonian_updates(sdp, level, epsilon, estimator, literal)
    try:
        while True:
            next(test)
    except StopIteration as end:
        return end.value


def search(*arguments):
    return deque(bisection.search(*arguments), maxlen=1).pop()


def lightning(seed=0, **options):
    return open_oracle("lightning", np.random.default_rng(seed), **options)[0]


@pytest.mark.parametrize("offset", [-0.5, 0.0])
def test_the_literal_loop_is_the_papers(offset):
    sdp, matrices, value, _ = random_blocks(0, equality=True)
    both = matrices + [-m for m in matrices[1:]]
    state, rounds = algorithm_1(both, [value + offset, *sdp.rhs, *-sdp.rhs], 0.15, sign=1)
    found = verdict(sdp, value + offset, 0.15, literal=True)
    assert found.rounds == rounds > 0
    if offset:
        assert state is None and found.state is None
    else:
        assert linalg.block_diag(*sdp.pencil.blocks(found.state)) == pytest.approx(state, abs=1e-9)


def test_an_early_end_carries_its_own_proof():
    sdp, matrices, value, _ = random_blocks(0, equality=True)
    found = verdict(sdp, value - 0.5, 0.15)
    assert found.state is None and found.rounds < round_count(6, 0.15) / 4
    lowest = np.linalg.eigvalsh(np.tensordot(found.weights, matrices, 1))[0]
    assert found.weights[0] >= 0 and lowest > found.weights @ [value - 0.5, *sdp.rhs]


@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.parametrize("equality", [True, False])
def test_the_accuracy_lemmas_hold(seed, equality):
    sdp, matrices, value, dual = random_blocks(seed, equality)
    found = search(sdp, -1, 1, 0.03, ClassicalOracle())
    assert found.finished and found.high - found.low <= 0.03
    assert 0 <= value - found.low <= 0.03 * (2 + abs(dual).sum())
    state = linalg.block_diag(*sdp.pencil.blocks(found.state))
    excess = np.tensordot(matrices, state, 2) - [found.high, *sdp.rhs]
    assert max(excess.max(), -excess[1:].min() * equality) <= 0.03


def test_exact_circuits_take_the_same_path():
    sdp = random_blocks(1, equality=True)[0]
    classical, quantum = (search(sdp, -1, 1, 0.3, o) for o in (ClassicalOracle(), lightning()))
    assert (quantum.low, quantum.rounds) == (classical.low, classical.rounds)
    assert quantum.state == pytest.approx(classical.state, abs=1e-8)


def test_the_lemma_holds_with_shots_and_no_circuit_saturates():
    sdp, _, value, dual = random_blocks(2, equality=True)
    oracle, lowest = lightning(), []
    measure = oracle.measure

    def watched(hamiltonian, shots):
        assert hamiltonian.basis is None
        pairs = zip(sdp.pencil.blocks(hamiltonian.flat()), hamiltonian.shifts, strict=True)
        lowest.extend(np.linalg.eigvalsh(block)[0] + shift for block, shift in pairs)
        return measure(hamiltonian, shots)

    oracle.measure = watched
    found = search(sdp, -1, 1, 0.15, oracle, 10**8)
    assert found.finished and oracle.tally.shots <= min(10**8, found.enough_shots)
    assert 0 <= value - found.low <= 0.15 * (2 + abs(dual).sum()) and found.low > -1
    assert min(lowest) > -1e-12


@pytest.mark.parametrize(("level", "feasible"), [(-0.5, True), (-1.6, False)])
def test_the_literal_loop_runs_with_shots(level, feasible):
    found = verdict(program([X], [], True), level, 0.3, lightning(), 10**9, literal=True)
    assert (found.state is not None) == feasible
    if feasible:
        state = linalg.expm(-found.weights[0] * X)
        assert np.vdot(X, state) / np.trace(state) <= level + 0.3
    else:
        assert found.rounds == round_count(2, 0.3)


def test_a_budget_is_refused_or_kept():
    sdp, _, value, _ = random_blocks(2, equality=True)
    oracle = lightning()
    with pytest.raises(InputError, match=r"at least [\d,]+, and at worst"):
        search(sdp, -1, 1, 0.2, oracle, 1000)
    assert oracle.tally.circuits == 0
    seen = []
    with pytest.raises(OutOfShots):
        seen.extend(bisection.search(sdp, -1, 1, 0.2, oracle, 50_000))
    found = seen[-1]
    assert not found.finished and 0 < oracle.tally.shots <= 50_000
    assert found.low <= value and found.high - found.low > 0.2


def test_stopping_leaves_a_wider_interval():
    sdp, _, value, _ = random_blocks(0, equality=True)
    steps = bisection.search(sdp, -1, 1, 0.05, ClassicalOracle())
    first = next(steps)
    assert (first.low, first.high, first.finished) == (-1, 1, False)
    found = next(now for now in steps if now.tests == 2)
    assert not found.finished and found.high - found.low == 0.5 and found.low <= value


def test_correction_the_penalty_is_plus_a():
    assert algorithm_1([Z], [-0.5], 0.2, sign=-1)[0] is None
    found = verdict(program([Z], [], True), -0.5, 0.2, literal=True)
    assert found.state @ Z.ravel() <= -0.3


def test_correction_the_upper_end_is_tested():
    # For an interval this narrow the printed loop runs no test at all.
    sdp = program([Z, Z], [0.9], True)
    found = search(sdp, 0.85, 0.9, 0.1, ClassicalOracle())
    assert found.tests == 1
    assert found.state @ Z.ravel() == pytest.approx(0.9, abs=0.1)
    empty = search(sdp, -0.7, 0.1, 0.1, ClassicalOracle())
    assert empty.finished and empty.state is None and empty.low == empty.high


def test_correction_the_lemma_bounds_the_lower_end():
    found = search(program([Z], [], True), -1, 1, 0.1, ClassicalOracle())
    assert -1 - found.high < 0 <= -1 - found.low <= 2 * 0.1


def test_correction_inequality_duals_are_not_positive():
    # Minimising ⟨X⟩ with ⟨Z⟩ ≤ −0.96 gives −0.28, and ξ* = −0.96/0.28.
    value, (dual, _) = clarabel_solution(X, [Z, np.eye(2)], [-0.96, 1], [True, False])
    assert dual == pytest.approx(-0.96 / 0.28, rel=1e-3)
    found = search(program([X, Z], [-0.96], False), -1, 1, 0.02, ClassicalOracle())
    assert 0.02 * (2 - abs(dual)) < 0 <= value - found.low <= 0.02 * (2 - dual)
