"""`lcu` on pencils that have no monomials."""

from dataclasses import replace

import numpy as np
import pennylane as qml
import pytest
from scipy import sparse
from scipy.linalg import expm

from plsos.backends import open_oracle
from plsos.errors import InputError
from plsos.mmw.oracle import Hamiltonian
from plsos.quantum.encodings.registry import open_encoding
from plsos.quantum.gates.counts import Gates
from plsos.quantum.gates.elementary import compiled, gate_counts
from plsos.quantum.qsvt_polynomials import OFFSET
from plsos.relaxation.face import Face
from plsos.relaxation.pencil import Pencil


def pencil_of(matrices):
    columns = np.reshape(matrices, (len(matrices), -1)).T
    return Pencil((len(matrices[0]),), sparse.csr_array(columns))


def graph(size, scale=0.3):
    """An adjacency matrix plus a diagonal, shifted to H ⪰ 0, and that H without its shift."""
    rng = np.random.default_rng(size)
    edges = np.triu(rng.random((size, size)) < 0.5, 1) + 0.5 * np.eye(size, k=1)
    pencil = pencil_of([edges + edges.T, *map(np.diag, np.eye(size))])
    weights = scale * np.append(1.0, rng.normal(size=size))
    matrix = pencil.combine(weights).reshape(size, size)
    return Hamiltonian(pencil, weights, -np.linalg.eigvalsh(matrix)[:1]), matrix


def cone(pencil, scales=None):
    (size,) = pencil.sizes
    return Face(
        pencil, [np.ones((1, size)) if scales is None else scales], [np.zeros((1, size, 0))]
    )


def oracle_for(encoding="lcu", **options):
    return open_oracle("lightning", np.random.default_rng(0), encoding=encoding, **options)[0]


@pytest.mark.parametrize("size", [2, 3, 4, 5])
def test_the_querys_gates_give_the_matrix_and_keep_out_of_the_padding(size):
    hamiltonian, matrix = graph(size)
    (block,) = open_encoding("lcu").encode(hamiltonian, {0: 1e-3})
    wires = range(block.ancillas + block.select.qubits)
    wanted = np.zeros((2**block.select.qubits, size))
    wanted[:size] = (matrix + hamiltonian.shifts * np.eye(size)) / block.alpha
    wanted[:size] += OFFSET * np.eye(size)
    gates = block.query(wires[: block.ancillas], wires[block.ancillas :])
    starts = np.eye(size, 2 ** len(wires))
    tape = qml.tape.QuantumScript([qml.StatePrep(starts, wires), *gates], [qml.state()])
    (states,) = qml.execute([tape], qml.device("default.qubit", wires=wires))
    assert np.allclose(states[:, : len(wanted)].T, wanted, atol=1e-12)
    assert np.allclose(block.block()[:, :size], wanted, atol=1e-12)


def test_it_finds_the_words_of_a_spin_chain_and_no_others():
    terms = {"XXI": 0.5, "YYI": -0.25, "IZZ": 2.0, "YZY": 1.0}
    words = [qml.pauli.string_to_pauli_word(word) for word in terms]
    pencil = pencil_of([qml.matrix(word, wire_order=range(3)).real for word in words])
    hamiltonian = Hamiltonian(pencil, np.array(list(terms.values())), np.zeros(1))
    (block,) = open_encoding("lcu").encode(hamiltonian, {0: 1e-3})
    found = dict(zip(block.select.words, block.coefficients, strict=True))
    assert found == pytest.approx(terms | {"III": OFFSET * block.alpha})


@pytest.mark.parametrize(
    ("size", "gate_by_gate"), [(3, True), (4, True), (3, False), (6, False), (19, False)]
)
def test_states_and_traces_are_those_of_expm(size, gate_by_gate):
    hamiltonian, matrix = graph(size)
    oracle, pencil = oracle_for(gate_by_gate=gate_by_gate), hamiltonian.pencil
    state = expm(-matrix).ravel()
    measured = oracle.measure(hamiltonian, None).state
    assert np.allclose(measured, state * np.exp(-hamiltonian.shifts), atol=1e-9, rtol=0)
    traces = oracle.traces(replace(hamiltonian, face=cone(pencil)), None)
    assert np.allclose(traces.values, pencil.traces(state), atol=1e-7, rtol=0)
    assert oracle.tally.by_block != gate_by_gate


def test_a_face_may_scale_the_rows():
    (hamiltonian, matrix), scales = graph(5), np.linspace(0.5, 1.5, 5)
    pencil, both = hamiltonian.pencil, np.outer(scales, scales)
    scaled = replace(hamiltonian, shifts=np.full(1, 3.0), face=cone(pencil, scales[None]))
    oracle = oracle_for()
    oracle.measure(hamiltonian, None)
    wanted = pencil.traces((both * expm(-both * matrix)).ravel())
    assert np.allclose(oracle.traces(scaled, None).values, wanted, atol=1e-7, rtol=0)


def test_the_counted_gates_are_the_compiled_ones_whatever_the_weights():
    (hamiltonian, _), oracle = graph(3, scale=0.01), oracle_for()
    counts = set()
    for each in (hamiltonian, Hamiltonian.zero(hamiltonian.pencil)):
        (circuit,) = oracle.planner.circuits(each, {0: 1e-2})
        lowered = (Gates.of(compiled(circuit, k, None)[0]) for k in range(circuit.settings))
        counts |= {gate_counts(circuit), Gates.most(lowered)}
    assert len(counts) == 1


def test_a_gate_limit_and_the_highest_degree_hold():
    (hamiltonian, _), oracle = graph(4), oracle_for()
    for scale, expected in [(10, True), (1e3, False), (np.nan, False)]:
        assert oracle.reaches(replace(hamiltonian, weights=scale * hamiltonian.weights)) == expected
    planner = replace(oracle.planner, limits=replace(oracle.limits, gates=1000))
    with pytest.raises(InputError, match="the device allows 1,000"):
        planner.check_smallest(Hamiltonian.zero(hamiltonian.pencil), {0: 1e-2})


@pytest.mark.parametrize("monomials", [None, (None,)])
@pytest.mark.parametrize(
    ("options", "removed", "words"),
    [
        ({"encoding": "arithmetic"}, 0, "computes with monomials"),
        ({"degree": 2}, 0, "degree=2 needs rows that are monomials"),
        ({}, 1, "cannot restrict a 4×4 block"),
    ],
)
def test_what_needs_monomials_is_refused_before_any_shot(options, removed, words, monomials):
    pencil, oracle = replace(graph(4)[0].pencil, monomials=monomials), oracle_for(**options)
    face = replace(cone(pencil), removed=[np.eye(4, removed)[None]])
    with pytest.raises(InputError, match=f'{words}.*use encoding="dense"'):
        oracle.least_shots(pencil, face)
    assert not oracle.tally.circuits
