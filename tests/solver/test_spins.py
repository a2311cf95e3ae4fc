"""Quadratics in two-valued variables: one setting a round, a factor of low rank, and order 2."""

import json
from dataclasses import replace
from itertools import combinations, product

import numpy as np
import pytest
import scs
from flint import fmpq
from scipy import linalg, sparse

import plsos
from plsos.backends import open_oracle
from plsos.backends.profile import find_profile
from plsos.certificate.verify import Cases, NotProved, verify
from plsos.mmw.oracle import Hamiltonian
from plsos.quantum.encodings.lcu import pauli_footprint
from plsos.relaxation.face import Face
from plsos.relaxation.spins import Spins


def graph(size, seed, share=0.5):
    upper = np.triu(np.random.default_rng(seed).random((size, size)) < share, 1)
    return 1.0 * (upper + upper.T)


def cut_problem(weights):
    s = plsos.variables("s", len(weights))
    return plsos.Problem(
        (weights.sum() - s @ weights @ s) / 4, [v**2 == 1 for v in s], maximize=True
    )


def relaxed_cut(weights):
    """By SCS."""
    size = len(weights)
    row, column = np.triu_indices(size)
    diagonal = sparse.csc_matrix((-np.ones(size), (np.flatnonzero(row == column), np.arange(size))))
    data = {"A": diagonal, "b": weights[row, column] * 2**0.5, "c": np.ones(size)}
    found = scs.solve(data, {"s": [size]}, eps_abs=1e-8, eps_rel=1e-8, verbose=False)
    return (weights.sum() + found["info"]["pobj"]) / 4


def largest_cut(weights):
    points = np.array(list(product((-1, 1), repeat=len(weights))))
    return (weights.sum() - np.einsum("ki,ij,kj->k", points, weights, points).min()) / 4


def test_a_round_is_one_setting_and_the_device_earns_its_bound():
    weights, rounds = graph(16, 3), []
    result = plsos.solve(
        cut_problem(weights), shots=1e5, seed=0, on_round=rounds.append, control=True
    )
    assert 0 <= plsos.verify(result).bound / relaxed_cut(weights) - 1 < 0.01
    assert result.usage.circuits == len(rounds) <= 100
    assert len(rounds[-1].qnodes) == 1
    assert result.usage.shots <= 1e5
    assert result.usage.exponentials <= 7
    assert (result.source, result.control.p_value) == ("circuits", 0.05)
    assert result.lower_bound == largest_cut(weights)


def test_a_dead_device_is_blamed_for_its_noise():
    dead = replace(find_profile("noisy-qpu"), noise={"two_qubit": 0.75}, price={})
    weights = graph(8, 1) * np.add.outer(*[np.sqrt(np.arange(1, 9))] * 2)
    result = plsos.solve(cut_problem(weights), device=dead, shots=200, seed=0)
    assert result.upper_bound > 1.01 * relaxed_cut(weights)
    assert "Noise is in the way" in result.message


@pytest.mark.parametrize("encoding", ["dense", "lcu"])
def test_the_diagonal_is_that_of_the_gibbs_state_with_true_errors(encoding):
    pencil = replace(Spins.of(cut_problem(graph(6, 2))).pencil, reads_diagonal=True)
    weights = np.append(0.4, 1.2 + np.linspace(0, 1, 6))
    hamiltonian = Hamiltonian(pencil, weights, np.zeros(1), face=Face.whole(pencil))
    true = linalg.expm(-pencil.combine(weights).reshape(6, 6)).diagonal()
    oracle, _ = open_oracle("lightning", np.random.default_rng(0), encoding=encoding)
    assert oracle.traces(hamiltonian, None).values[1:] == pytest.approx(true, abs=1e-8)
    draws = [oracle.traces(hamiltonian, np.array([10**5])) for _ in range(40)]
    scores = [(draw.values[1:] - true) / draw.errors[1:] for draw in draws]
    assert 0.8 < np.sqrt(np.mean(np.square(scores))) < 1.2


@pytest.mark.parametrize("encoding", ["dense", "lcu"])
def test_the_estimate_bounds_the_run(encoding):
    problem, options = cut_problem(graph(7, 4)), {"shots": 2000, "encoding": encoding}
    usage, most = plsos.solve(problem, seed=0, **options).usage, plsos.estimate(problem, **options)
    assert usage.circuits <= most.circuits == 100
    assert usage.qubits <= most.qubits
    assert usage.gates <= most.gates
    if encoding == "lcu":
        assert 1 <= pauli_footprint(7).at(usage.max_degree).total / usage.gates < 3


def test_a_noisy_device_gets_shallow_circuits_within_the_cap():
    weights, options = graph(8, 1), {"device": "garnet-twin", "max_cost": 50}
    result = plsos.solve(cut_problem(weights), seed=0, **options)
    plan = plsos.estimate(cut_problem(weights), **options).plan
    assert (plan.degree, plan.measure, result.usage.max_degree) == (1, None, 1)
    assert result.usage.circuits <= plan.rounds
    assert result.usage.cost_usd <= 50
    assert largest_cut(weights) <= plsos.verify(result).bound < 1.02 * relaxed_cut(weights)


@pytest.mark.parametrize("device", ["lightning", "classical"])
@pytest.mark.parametrize("form", ["x^2 == 1", "x^2 == x", "3*(x - 1/3)*(x + 2) == 0"])
def test_squares_linear_terms_and_unused_variables(device, form):
    size, rng = 6 if device == "lightning" else 26, np.random.default_rng(0)
    x = plsos.variables("x", size + 1)
    objective = x[1:] @ rng.normal(size=(size, size)) @ x[1:] + rng.normal(size=size) @ x[1:] + 2
    problem = plsos.Problem(objective, [form.replace("x", f"({v})") for v in x])
    result = plsos.solve(problem, device=device, seed=0)
    annealed = plsos.solve(problem, device="classical", form="sos", order=1, seed=0)
    assert annealed.source == "numpy"
    assert result.source == {"lightning": "circuits", "classical": "classical"}[device]
    within = 1e-2 if device == "lightning" else 2e-4
    assert plsos.verify(result).bound == pytest.approx(annealed.lower_bound, rel=within)


def test_a_large_graph_takes_no_gibbs_state(tmp_path):
    weights = graph(60, 0, 0.1)
    result = plsos.solve(cut_problem(weights), device="classical", seed=0)
    result.save(tmp_path / "run.json")
    assert -1e-7 < plsos.verify(tmp_path / "run.json").bound / relaxed_cut(weights) - 1 < 1e-4
    assert (result.source, result.usage.gibbs_states) == ("classical", 0)


def test_every_entry_is_measured_if_that_is_asked():
    rounds = []
    plsos.solve(cut_problem(graph(4, 1)), measure="entries", shots=1e4, on_round=rounds.append)
    assert len(rounds[0].qnodes) == 4


def test_a_journal_of_every_entry_resumes_as_it_began(tmp_path):
    options = {"device": "braket-local", "shots": 200, "seed": 0, "journal": tmp_path / "j"}
    problem = cut_problem(1 - np.eye(2))
    first = plsos.solve(problem, measure="entries", **options)
    size = (tmp_path / "j").stat().st_size
    assert plsos.solve(problem, **options).upper_bound == first.upper_bound
    assert (tmp_path / "j").stat().st_size == size


def test_order_2_closes_a_quadratic():
    rng, x = np.random.default_rng(7), plsos.variables("x", 14)
    q, e = rng.normal(size=(14, 14)), rng.normal(size=14)
    points = np.array(list(product((-1, 1), repeat=14)))
    least = (np.einsum("ki,ij,kj->k", points, q, points) + points @ e).min()
    problem = plsos.Problem(x @ q @ x + e @ x, [v**2 == 1 for v in x])
    result = plsos.solve(problem, order=2, device="classical", seed=0)
    assert result.status == "optimal"
    assert least * (1 + 1e-4) <= plsos.verify(result).bound <= least


def test_order_1_stands_if_order_2_is_cut_short(monkeypatch):
    def stopped(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("plsos.solver.strategies.face.on_face", stopped)
    weights = graph(26, 0)
    result = plsos.solve(cut_problem(weights), order=2, device="classical", seed=0)
    assert plsos.verify(result).bound == pytest.approx(relaxed_cut(weights), rel=1e-4)
    assert "order 1" in result.message


def test_auto_proves_the_largest_cut_exactly():
    weights = graph(16, 5, 0.3)
    result = plsos.solve(cut_problem(weights), order="auto", device="classical", seed=0)
    assert plsos.verify(result).bound == result.lower_bound == largest_cut(weights)


@pytest.fixture(scope="module")
def triangle():
    """Its relaxation's value is 9/4, and its largest cut is 2."""
    return plsos.solve(cut_problem(1 - np.eye(3)), device="classical", seed=0)


def test_a_rounded_bound_is_in_the_proof(triangle, tmp_path):
    triangle.save(tmp_path / "run.json")
    assert json.loads((tmp_path / "run.json").read_text())["format"] == 3
    assert plsos.verify(tmp_path / "run.json").bound == triangle.upper_bound == 2
    proof = triangle.proof()
    right = sum(m.polynomial * w * p * p for m in proof.multipliers for w, p in m.squares)
    assert right + sum(h * psi for h, psi in proof.equalities) == proof.left
    assert fmpq(9, 4) <= proof.bound < 3
    assert proof.rounded == 2
    assert proof.text().endswith("so f <= 2.")


@pytest.mark.parametrize("more", [fmpq(1), fmpq(1, 10), fmpq(-1)])
def test_a_bound_is_not_rounded_past_a_value_or_off_the_grid(triangle, more):
    held = triangle.certificate
    forged = replace(held, bound=held.bound - more, rounding=held.rounding + more)
    for proof in (forged, Cases(forged.bound, [forged])):
        with pytest.raises(NotProved, match="rounded past"):
            verify(triangle.problem, proof)


def test_no_bound_is_rounded_over_continuous_variables():
    names = ["a", "b", "c"]
    objective = "+".join(f"{u}*{v}" for u, v in combinations(names, 2))
    result = plsos.solve(
        objective, subject_to=[f"{v}^2 <= 1" for v in names], device="classical", order=1
    )
    held = result.certificate
    forged = replace(held, bound=fmpq(-1), rounding=-1 - held.bound)
    assert result.lower_bound < -1.49
    with pytest.raises(NotProved, match="rounded past"):
        verify(result.problem, forged)
