"""An exported file is read back by the reader here, and solved by Clarabel."""

import json
import math
import re
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import clarabel
import numpy as np
import pytest
from scipy import sparse

from plsos import Problem
from tests.referee import relaxation_value


def solve_sdpa(path):
    """Minimise c·y with Σ F_k y_k − F_0 ⪰ 0, and take the bound from the file's own comments."""
    text = Path(path).read_text("ascii")
    lines = [line.split() for line in text.splitlines() if line[0] != "*"]
    (count,), (blocks,), sizes = (list(map(int, line)) for line in lines[:3])
    costs = np.array(lines[3], dtype=float)
    assert count == len(costs) > 0
    assert blocks == len(sizes)
    starts = np.cumsum([0, *(n * (n + 1) // 2 if n > 0 else -n for n in sizes)])
    packed = np.zeros((starts[-1], count + 1))
    for *place, value in lines[4:]:
        k, block, i, j = map(int, place)
        size = sizes[block - 1]
        assert 1 <= i <= j <= abs(size)
        assert size > 0 or i == j
        row = starts[block - 1] + i - 1 + (j * (j - 1) // 2 if size > 0 else 0)
        assert packed[row, k] == 0
        packed[row, k] = float(value) * (1 if i == j else math.sqrt(2))
    cones = [
        clarabel.PSDTriangleConeT(n) if n > 0 else clarabel.NonnegativeConeT(-n) for n in sizes
    ]
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    zero, matrix = sparse.csc_matrix((count, count)), sparse.csc_matrix(-packed[:, 1:])
    solution = clarabel.DefaultSolver(zero, costs, matrix, -packed[:, 0], cones, settings).solve()
    status = str(solution.status)
    assert status in ("Solved", "AlmostSolved", "PrimalInfeasible")
    optimum = math.inf if status == "PrimalInfeasible" else solution.obj_val
    stated = {k: float(v) for k, v in re.findall(r"^\* (constant|sign) = (.*)", text, re.M)}
    bound = stated["constant"] + stated["sign"] * optimum
    return SimpleNamespace(bound=bound, y=solution.x, sizes=sizes, **stated)


@pytest.fixture
def export(cli):
    def export(source, constraints=(), *options):
        flags = [word for c in constraints for word in ("-c", c)]
        done = cli("export", source, *flags, *options, "--out", "p.dat-s", "--json")
        assert done.code == 0, done.err
        summary, solved = json.loads(done.out), solve_sdpa("p.dat-s")
        assert (summary["constant"], summary["sign"]) == (solved.constant, solved.sign)
        assert (summary["blocks"], summary["unknowns"]) == (solved.sizes, len(solved.y))
        solved.moments = dict(zip(summary["moments"], solved.y, strict=False))
        return solved

    return export


@pytest.mark.parametrize(
    ("objective", "constraints", "order", "maximize"),
    [
        ("300*x^4 - 90*x^2 + 30*x + 7", [], 2, False),
        ("5 + x*y - y^4 - x^4", [], 2, True),
        ("x*y + 3", ["x^2 + y^2 <= 1", "x >= 0.1", "y <= 0.5"], 1, True),
        ("x*y*z + x - 2", ["x^2 + y^2 + z^2 == 1", "x + 2*y == 1"], 2, False),
        ("x*y + y*z + z*x - 1", ["x^2 == 1", "y^2 == 1", "z^2 == 1"], 1, False),
        ("x^3 - y + 4", ["x^2 == y", "y <= 2", "x^2 + y^2 <= 9"], 2, True),
        # Paired bounds would give −1 here, and their symmetry must not split the blocks.
        ("-x^2", ["-1 <= x <= 1", "x^2 <= 4"], 1, False),
        ("x^4 - 3*x^2", ["-1 <= x <= 1"], 2, False),
        ("(x - y)^2 + 1", [], 1, False),
        ("x^4 - x + y^3", ["y^2 <= 1"], 2, False),
        ("x + y", ["x >= 1", "y >= 2"], 1, False),
        ("x", ["x >= 2", "x <= 1"], 1, False),
        ("7", [], 1, False),
        ("x^2 + y", ["x == 2", "y == 3", "x >= 1"], 1, True),
        ("x", ["x == 2", "x >= 3"], 1, False),
    ],
)
def test_the_file_has_the_textbook_value(export, objective, constraints, order, maximize):
    solved = export(objective, constraints, "--order", order, *["--maximize"] * maximize)
    expected = relaxation_value(Problem(objective, constraints, maximize=maximize), order)
    assert solved.bound == pytest.approx(expected, abs=1e-5)
    assert 1 not in solved.sizes
    assert all(size > 0 for size in solved.sizes[:-1])


def test_the_files_have_the_published_values(export, shared):
    expected = json.loads((shared / "problems" / "expected.json").read_text("utf-8"))
    cases = [
        (name, order, value)
        for name, known in expected.items()
        for order, value in known["relaxation"].items()
        if known["tier"] == "core" and int(order) < 4
    ]
    assert cases
    for name, order, value in cases:
        solved = export(shared / "problems" / f"{name}.toml", [], "--order", order)
        assert solved.bound == pytest.approx(value, rel=1e-5, abs=1e-5), (name, order)


def test_the_unknowns_are_moments_in_the_users_own_variables(export):
    moments = export("(x - 3)^2 + (y + 5)^2").moments
    assert [moments[m] for m in ("x", "y", "x^2")] == pytest.approx([3, -5, 9], abs=1e-2)


def test_sparse_splits_a_chain(export):
    chain = "a^4 + b^4 + c^4 + d^4 + a*b + b*c + c*d + a"
    dense, split = export(chain), export(chain, [], "--sparse")
    assert max(split.sizes) < max(dense.sizes)
    assert split.bound == pytest.approx(dense.bound, abs=1e-5)


def test_the_simplex_form_makes_moments_non_negative(export):
    quadrant = ["x >= 0", "y >= 0", "x^2 + y^2 <= 1"]
    assert export("x*y", quadrant).bound == pytest.approx(-0.5, abs=1e-6)
    assert export("x*y", quadrant, "--form", "simplex").bound == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["x^4*y^2 + x^2*y^4 - 3*x^2*y^2 + 1"], "gives no bound"),
        (["-x^2", "-c", "-1 <= x <= 1"], "higher --order"),
        (["x", "-c", "x == 1", "-c", "x == 2"], "infeasible"),
        (["x^4", "--order", "1"], "use --order 2"),
        (["x*y*z", "-c", "x^2 + y^2 + z^2 <= 1", "--order", "500"], "GB"),
        (["x^2", "--form", "simplex"], "x >= 0"),
        (["x^6", "-c", "x == 1e100"], "too large for floating-point"),
    ],
)
def test_a_refusal_leaves_the_old_file(cli, tmp_path, arguments, message):
    (tmp_path / "p.dat-s").write_text("old")
    done = cli("export", *arguments, "--out", "p.dat-s")
    assert (done.code, done.out) == (2, "")
    assert message in done.err
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_out_must_be_writable_and_not_the_input(cli, tmp_path):
    (tmp_path / "p.toml").write_text('minimize = "x^2"')
    assert "overwrite an input" in cli("export", "p.toml", "--out", "p.toml").err
    assert "no such folder" in cli("export", "p.toml", "--out", "absent/p.dat-s").err
    assert "for expressions" in cli("export", "p.toml", "--maximize", "--out", "p.dat-s").err


def test_it_prints_the_formula_and_does_not_import_pennylane(tmp_path):
    script = (
        "import sys; from plsos.cli.app import run;"
        "code = run(['export', '3 - x^2', '--maximize', '--out', 'p.dat-s']);"
        "sys.exit(code or 'pennylane' in sys.modules)"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True, check=True
    )
    assert "upper bound = 3.0 - optimum" in done.stdout
    assert (tmp_path / "p.dat-s").read_text().startswith("* plsos export, format 1:")
