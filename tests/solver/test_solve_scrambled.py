"""The circuits do the work: with spoiled counts the bound stays true, but gets far worse."""

from itertools import groupby

import numpy as np
import pennylane as qml
import pytest

import plsos
from plsos import Problem, Status
from tests import referee
from tests.relaxation.examples import random_polynomial

pytestmark = pytest.mark.filterwarnings("error")

PROBLEM = Problem(random_polynomial(np.random.default_rng(0), "xyz", 4), "x^2 + y^2 + z^2 <= 1")
SHOTS = 1_000_000


def honest(counts, accepted, rng):
    return counts


def permuted(counts, accepted, rng):
    return rng.permutation(counts)


def uniform(counts, accepted, rng):
    return rng.multinomial(counts.sum(), np.full(len(counts), 1 / len(counts)))


def accepted_shuffled(counts, accepted, rng):
    """This keeps the acceptance rate, and so the trace of the Gram matrix."""
    return np.concatenate([rng.permutation(counts[:accepted]), counts[accepted:]])


def accepted_reversed(counts, accepted, rng):
    """The same wrong answer every time, which no averaging removes."""
    return np.concatenate([counts[:accepted][::-1], counts[accepted:]])


def all_zeros(counts, accepted, rng):
    return counts.sum() * (np.arange(len(counts)) == 0)


def all_rejected(counts, accepted, rng):
    return all_zeros(counts, accepted, rng)[::-1]


class Scrambler(qml.devices.DefaultQubit):
    """Runs each circuit on Lightning, and passes its counts through `scramble`."""

    def __init__(self, scramble, seed):
        super().__init__()
        self.scramble, self.rng, self.spent = scramble, np.random.default_rng(seed), 0

    def preprocess_transforms(self, execution_config=None):
        return qml.CompilePipeline()

    def execute(self, circuits, execution_config=None):
        replies = []
        # The circuits of one block differ only after their first operation, the preparation.
        for wires, block in groupby(circuits, key=lambda tape: tape.measurements[0].wires):
            tapes = list(block)
            prepare = tapes[0].operations[0]
            simulator = qml.device("lightning.qubit", wires=len(prepare.wires))
            (state,) = qml.execute([qml.tape.QuantumScript([prepare], [qml.state()])], simulator)
            replies += [
                self._counts(t, state.reshape([2] * len(prepare.wires)), wires) for t in tapes
            ]
        return tuple(replies)

    def _counts(self, tape, state, wires):
        for gate in tape.operations[1:]:
            state = qml.devices.qubit.apply_operation(gate, state)
        p = qml.devices.qubit.measure(qml.probs(wires=wires), state)
        self.spent += tape.shots.total_shots
        counts = self.rng.multinomial(tape.shots.total_shots, p / p.sum())
        # The two leading wires are post-selected on 0.
        counts = self.scramble(counts, len(counts) // 4, self.rng)
        return {f"{k:0{len(wires)}b}": int(n) for k, n in enumerate(counts) if n}


def error_with(scramble):
    device = Scrambler(scramble, seed=1)
    result = plsos.solve(PROBLEM, device=device, shots=SHOTS, seed=1)
    assert result.usage.shots == device.spent <= SHOTS
    if result.status == Status.NO_BOUND:
        return np.inf
    return referee.relaxation_value(PROBLEM, 2) - plsos.verify(result).bound


@pytest.fixture(scope="module")
def honest_error():
    return error_with(honest)


def test_honest_counts_give_a_good_bound(honest_error):
    assert 0 < honest_error < 5e-3


@pytest.mark.parametrize(
    "scramble", [permuted, uniform, accepted_shuffled, accepted_reversed, all_zeros, all_rejected]
)
def test_scrambled_counts_give_a_bound_ten_times_looser_or_none(scramble, honest_error):
    assert error_with(scramble) > 10 * honest_error
