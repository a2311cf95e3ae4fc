"""The wheel, and the names that the package exports."""

import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import plsos

ROOT = Path(__file__).resolve().parents[1]


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    """Built by way of the source distribution, with no network."""
    folder = tmp_path_factory.mktemp("dist")
    command = [sys.executable, "-m", "build", "--no-isolation", "--outdir", folder, ROOT]
    built = subprocess.run(command, capture_output=True, text=True, cwd=folder)
    assert built.returncode == 0, built.stdout + built.stderr
    with zipfile.ZipFile(next(folder.glob("*.whl"))) as archive:
        yield archive


def test_the_wheel_holds_every_module_the_profiles_and_py_typed(wheel):
    names = set(wheel.namelist())
    assert "plsos/py.typed" in names
    assert {path.relative_to(ROOT).as_posix() for path in ROOT.glob("plsos/**/*.py")} <= names
    profiles = {Path(name).name for name in names if Path(name).match("plsos/devices/*.toml")}
    assert profiles >= {"lightning.toml", "default.toml"}
    assert profiles == {path.name for path in ROOT.glob("devices/*.toml")}
    assert all(name.startswith(("plsos/", "plsos-")) for name in names)
    scripts = wheel.read(next(name for name in names if name.endswith("entry_points.txt")))
    assert b"plsos = plsos.cli:main" in scripts


def test_the_unpacked_wheel_solves_on_lightning_outside_the_checkout(wheel, tmp_path):
    wheel.extractall(tmp_path / "site")
    script = (
        "import plsos\n"
        "result = plsos.solve('x^2 - 2*x', shots=100_000, seed=1)\n"
        "assert result.usage.circuits > 0 and -1.1 < plsos.verify(result).bound <= -1\n"
        "print(plsos.__file__)"
    )
    environment = os.environ | {
        "PYTHONPATH": os.pathsep.join([str(tmp_path / "site"), os.environ["PYTHONPATH"]])
    }
    run = subprocess.run(
        [sys.executable, "-c", script],
        cwd=tmp_path,
        env=environment,
        capture_output=True,
        text=True,
    )
    assert run.returncode == 0, run.stderr
    assert Path(run.stdout.strip()).is_relative_to(tmp_path)


def test_every_public_name_resolves():
    for name in set(plsos.__all__) - {"__version__"}:
        assert getattr(plsos, name).__name__ == name
    assert f'version = "{plsos.__version__}"' in (ROOT / "pyproject.toml").read_text("utf-8")
    with pytest.raises(AttributeError, match="no attribute 'slove'"):
        _ = plsos.slove
