"""`method="certify"`: what it proves, what it may look at, and how it ends."""

import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.linalg

import plsos
from plsos import Problem
from plsos.backends import open_oracle
from plsos.mmw.certify.shift import Shifts
from plsos.mmw.oracle import TraceOracle
from plsos.search.local import LocalSearch
from plsos.search.newton import refine
from plsos.solver import run as run_module
from tests.quantum.encodings.test_face_block import BALL, on_face
from tests.referee import relaxation_value
from tests.solver.test_solve_truth import KINDS, error_of, is_true, known_problems, planted
from tests.standins.braket import braket_standin  # noqa: F401

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

BALL4 = Path(__file__).parents[2] / "tutorials" / "problems" / "ball4.toml"
MINIMUM = -0.413656503  # Clarabel's value of the relaxation agrees to 1e-7
QUARTIC = "x^4 - 0.3*x^2 + 0.1*x"
GOLDSTEIN_PRICE = (
    "(1 + (x + y + 1)^2*(19 - 14*x + 3*x^2 - 14*y + 6*x*y + 3*y^2))"
    "*(30 + (2*x - 3*y)^2*(18 - 32*x + 12*x^2 + 48*y - 36*x*y + 27*y^2))"
)
TRIANGLE = Problem("x*y + y*z + x*z", ["x^2 == 1", "y^2 == 1", "z^2 == 1"])


def certify(problem, **options):
    return plsos.solve(problem, **{"method": "certify", "seed": 1} | options)


@pytest.mark.parametrize("encoding", ["dense", "lcu", "arithmetic"])
def test_it_closes_a_problem_that_its_control_does_not(encoding, monkeypatch):
    monkeypatch.setattr("plsos.solver.control.DRAWS", 2)  # each takes the whole budget
    result = certify(BALL4, encoding=encoding, shots=1e8, control=encoding == "dense")
    assert result.status == "optimal" and result.method == "certify"
    assert plsos.verify(result).bound == pytest.approx(MINIMUM, abs=1e-4)
    assert 0 < result.usage.exponentials <= 8 and result.usage.shots > 0
    if encoding == "dense":
        assert result.upper_bound - result.control.lower_bound > 1e-2 and not result.control.as_good


@pytest.mark.parametrize("kind", KINDS)
def test_planted_optima_with_every_kind_of_constraint(kind):
    problem, optimum = planted(kind, 0)
    assert 0 <= error_of(certify(problem, device="classical"), optimum) < 1e-3
    for shots in (100, 10**4):
        error = error_of(result := certify(problem, shots=shots), optimum)
        assert result.usage.shots <= shots and (error is None or error >= 0)


@pytest.mark.parametrize(
    ("problem", "options", "minimum"),
    [
        ("(x^2 + y - 11)^2 + (x + y^2 - 7)^2", {}, 0),
        ("(x^2 - 1)^2 + (y^2 - 1)^2 + (z^2 - 1)^2 + (x - y)^2 + (y - z)^2", {"sparse": True}, 0),
        (TRIANGLE, {"order": 2}, -1),
        (TRIANGLE, {"order": "auto"}, -1),
        ("(x - y)^4 + x^2", {}, 0),
    ],
)
def test_several_minimizers_blocks_and_hidden_kernels(problem, options, minimum):
    result = certify(problem, shots=1e8, **options)
    assert minimum - 1e-3 <= plsos.verify(result).bound <= minimum


@pytest.mark.parametrize(("options", "within"), [({"device": "classical"}, 1e-3), ({}, 0.05)])
def test_a_relaxation_that_is_not_tight_gets_a_lower_level(options, within):
    cube = Problem(TRIANGLE.objective, ["x^2 <= 1", "y^2 <= 1", "z^2 <= 1"])
    value, result = relaxation_value(cube, 1), certify(cube, **options)
    assert result.status == "bounded" and value - within < result.lower_bound <= value + 1e-6


def test_a_best_point_that_is_not_global_is_replaced(monkeypatch):
    def explore(self, stop):
        self._keep(refine(self._scaled, np.array([0.68])), stop)

    monkeypatch.setattr(LocalSearch, "explore", explore)
    result = certify("x^4 - x^2 + 0.1*x", subject_to="x^2 <= 1", shots=1e7)
    assert result.history[0].upper_bound > -0.2
    assert result.status == "optimal" and result.lower_bound == pytest.approx(-0.32192, abs=1e-4)


def test_with_no_feasible_point_it_hands_over_and_says_so():
    result = certify("x", subject_to=["x^2 <= 1", "x >= 2"])
    assert (result.status, result.method) == ("infeasible", "anneal")
    assert "anneal took over" in result.message


def test_a_budget_that_proves_nothing_ends_with_the_last_resort(monkeypatch):
    monkeypatch.setattr("plsos.solver.strategies.levels.at_zero", lambda _, stop: stop)
    result = certify(GOLDSTEIN_PRICE, subject_to=["x^2 <= 4", "y^2 <= 4"], shots=800)
    assert plsos.verify(result).bound < 3 and "last resort" in result.message


def test_a_stop_inside_a_stage_still_proves_from_its_rounds():
    def interrupt(now):
        if now.gibbs_states == 10:
            raise KeyboardInterrupt

    result = certify(BALL4, shots=1e8, progress=interrupt)
    assert result.usage.gibbs_states == 10 and plsos.verify(result).bound > MINIMUM - 0.1


def test_the_estimate_is_measured_and_has_its_error():
    results = [
        certify("x^3 - x", subject_to="x^2 <= 1", shots=2000, seed=seed) for seed in range(8)
    ]
    scores = np.array([(r.estimate - r.upper_bound) / r.estimate_error for r in results])
    assert scores.min() < 0 < scores.max() and 0.2 < np.sqrt(np.mean(scores**2)) < 3
    assert results[0].to_dict()["estimate_error"] == results[0].estimate_error


def test_the_default_methods_estimate_is_not_clipped_either():
    results = [plsos.solve(QUARTIC, shots=300, seed=seed, tol=0) for seed in range(3)]
    assert any(not r.lower_bound <= r.estimate <= r.upper_bound for r in results)


def test_it_needs_only_traces_and_diagonalises_h_only_where_that_is_counted(monkeypatch):
    class OnlyTraces:
        def __init__(self, oracle):
            for name in [*TraceOracle.__annotations__, "least_shots", "settings", "quote", "admit"]:
                setattr(self, name, getattr(oracle, name))
            self._traces = oracle.traces

        def traces(self, hamiltonian, shots):
            inside.append(True)  # the device, which here is a simulator
            try:
                return self._traces(hamiltonian, shots)
            finally:
                inside.pop()

    def only_traces(*arguments, **options):
        oracle, name = open_oracle(*arguments, **options)
        return OnlyTraces(oracle), name

    def watch(owner, name):
        real = getattr(owner, name)

        def watched(*arguments, **options):
            frame = sys._getframe(1)
            if not inside:
                callers.append((frame.f_globals["__name__"], frame.f_code.co_name))
            return real(*arguments, **options)

        monkeypatch.setattr(owner, name, watched)

    inside, callers = [], []
    monkeypatch.setattr(run_module, "open_oracle", only_traces)
    for owner in (np.linalg, scipy.linalg):
        for name in {"eig", "eigh", "eigvals", "eigvalsh", "expm", "svd", "eigh_tridiagonal"} & set(
            dir(owner)
        ):
            watch(owner, name)
    result = certify(BALL4, shots=1e8, encoding="lcu")
    assert result.status == "optimal"
    # These see the objective, the points or a finished G, and never a Hamiltonian.
    others = ("plsos.search", "plsos.relaxation", "plsos.certificate", "scipy", "numpy")
    of_h = [caller for caller in callers if not caller[0].startswith(others)]
    assert of_h == [("plsos.mmw.classical", "exponentiate")] * 2 * result.usage.exponentials


def test_the_shift_follows_the_lowest_energy():
    hamiltonian, *_ = on_face(BALL, [[0.6, 0.8]])
    face, weights = hamiltonian.face, hamiltonian.weights
    power = Shifts(face, np.random.default_rng(0))
    for share in (0.6, 0.8, 1.0):
        shifts = power.shifts(face.restrict(face.pencil.combine(share * weights)), 0.15)
    assert np.all(shifts >= hamiltonian.shifts) and np.all(shifts < hamiltonian.shifts + 0.4)


def test_exponentials_are_counted_for_every_method():
    for options in ({}, {"method": "paper", "known_lower": -0.1, "epsilon": 0.2}):
        exact = plsos.solve(QUARTIC, device="classical", seed=1, **options).usage
        assert exact.exponentials >= exact.gibbs_states > 0
    assert plsos.solve("x^3", subject_to="x^2 <= 1", shots=1e3, seed=1).usage.exponentials == 0
    assert plsos.solve(QUARTIC, shots=1e3, seed=1).usage.exponentials > 0  # the presolve


@pytest.mark.parametrize("encoding", ["dense", "lcu"])
def test_the_resource_estimate_bounds_a_run(encoding):
    options = {"shots": 4e3, "encoding": encoding, "method": "certify"}
    found, usage = plsos.estimate(TRIANGLE, **options), certify(TRIANGLE, **options).usage
    assert found.fits and usage.circuits
    for figure in ("qubits", "max_degree", "circuits", "shots"):
        assert getattr(usage, figure) <= getattr(found, figure), figure


@pytest.mark.parametrize(("device", "cap"), [("braket-ionq-forte", 100), ("ionq-forte", 1000)])
def test_the_stand_ins_run_it_under_a_cap_and_it_resumes(device, cap, request, tmp_path):
    standin = request.getfixturevalue(f"{device.partition('-')[0]}_standin")
    options = {"device": device, "shots": 1000, "max_cost": cap, "journal": tmp_path / "journal"}
    options |= {
        "measure": "entries",
        "tol": 0,
        "atol": 0,
    }  # whole circuits, which H = 0 cannot spare

    def interrupt(now):
        if now.gibbs_states == 2:
            raise KeyboardInterrupt

    with pytest.raises(plsos.InputError, match="over max_cost=50"):
        certify(QUARTIC, **options | {"max_cost": 50})
    assert certify(QUARTIC, progress=interrupt, **options).usage.gibbs_states == 2
    result = certify(QUARTIC, control=True, **options)
    assert result.upper_bound - result.lower_bound < 1e-9 and result.usage.gibbs_states > 2
    assert (standin.shots, standin.submissions) == (result.usage.shots, result.usage.circuits)


def test_the_known_problems_get_a_true_bound_or_a_reason(shared):
    for path, facts in known_problems(shared).items():
        result = certify(path, order=min(map(int, facts["relaxation"])), shots=2e3)
        assert is_true(result, facts["optimum"]), path.stem
        if result.lower_bound is None and facts["tier"] != "trap":
            assert "Too few shots" in result.message and path.stem == "six_hump_camel"
