"""Sweeps on local processes and on Dask, their folders, and their spending."""

import csv
import math
import signal
import subprocess
import sys
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import plsos
from plsos.backends.profile import find_profile
from plsos.cli.app import run as command
from plsos.study import sweeps, workers
from plsos.study.rows import Row, execute, to_csv

QUARTIC = "x^4 - 0.3*x^2 + 0.1*x"
MINIMUM = min(np.polyval([1, 0, -0.3, 0.1, 0], np.roots([4, 0, -0.6, 0.1]).real))
GRID = {"shots": [3, 300, 600], "seeds": 3}  # 3 shots are too few for any run


def timeless(rows):
    return [replace(row, seconds=None) for row in rows]


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture
def quick(monkeypatch):
    """Runs in this process, and no picture. Its value lists the runs made."""
    made = []

    def here(runs, _):
        for run in runs:
            made.append(run)
            yield run, execute(run)

    monkeypatch.setattr(sweeps, "run_locally", here)
    monkeypatch.setattr(sweeps, "_save_picture", lambda _: None)
    return made


@pytest.fixture(scope="module")
def local(tmp_path_factory):
    return plsos.sweep(QUARTIC, **GRID, workers=1, out=tmp_path_factory.mktemp("local"))


def test_rows_are_those_of_solve_and_failures_are_kept(local):
    with open(local.folder / "results.csv", newline="", encoding="utf-8") as file:
        table = list(csv.DictReader(file))
    assert [(int(r["seed"]), int(r["shots"])) for r in table] == [
        (seed, shots) for seed in (1, 2, 3) for shots in GRID["shots"]
    ]
    alone = plsos.solve(QUARTIC, shots=600, seed=3, tol=0, atol=0)
    assert float(table[-1]["lower_bound"]) == alone.lower_bound
    assert float(table[-1]["error"]) == pytest.approx(MINIMUM - alone.lower_bound, abs=1e-14)
    assert table[-1]["shots_used"] == "600"
    assert (table[0]["status"], table[0]["error"]) == ("failed", "inf")
    assert local.curves[0].medians[0] == math.inf
    assert abs(local.floor) < 1e-8
    assert (local.folder / "accuracy.png").read_bytes().startswith(b"\x89PNG")


def test_dask_gives_the_same_rows_though_a_worker_is_killed(local, tmp_path):
    distributed = pytest.importorskip("distributed", reason="needs the extra `dask`")
    # Given a host, Dask does not probe an outside address to learn its own.
    where = {"protocol": "tcp", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    options = [f"--{name.replace('_', '-')}={value}" for name, value in where.items()]
    options += ["--no-dashboard", "--no-nanny", "--nthreads=1", f"--local-directory={tmp_path}"]
    with ExitStack() as stack:
        cluster = stack.enter_context(
            distributed.LocalCluster(n_workers=0, **where, scheduler_kwargs={"dashboard": False})
        )
        address, processes, killed = cluster.scheduler_address, {}, []
        for name in "ab":
            start = [sys.executable, "-m", "distributed.cli.dask_worker", address, "--name", name]
            processes[name] = stack.enter_context(subprocess.Popen([*start, *options]))
            stack.callback(processes[name].kill)
        cluster.wait_for_workers(2, timeout=120)

        def kill_a_busy_worker(*_):
            busy = [w.name for w in list(cluster.scheduler.workers.values()) if w.processing]
            if busy and not killed:
                killed.append(busy[0])
                processes[busy[0]].kill()

        study = plsos.sweep(
            QUARTIC, **GRID, scheduler=address, out=tmp_path / "out", progress=kill_a_busy_worker
        )
        assert processes[killed[0]].poll() is not None
    assert timeless(study.rows) == timeless(local.rows)


def test_a_script_with_no_main_guard_keeps_its_rows_on_ctrl_c(tmp_path):
    (tmp_path / "script.py").write_text(
        "import plsos, signal\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "study = plsos.sweep('x^2', shots=10, seeds=9, device='classical', out='out', workers=1,\n"
        "    progress=lambda done, *_: done == 2 and signal.raise_signal(signal.SIGINT))\n"
        "print(study.interrupted, len(study.rows))\n"
    )
    ran = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, capture_output=True)
    assert ran.stdout.split() == [b"True", b"2"], ran.stderr
    assert len((tmp_path / "out" / "results.csv").read_text("utf-8").splitlines()) == 3


def test_a_worker_that_keeps_dying_gives_failed_rows(tmp_path, monkeypatch):
    monkeypatch.setattr(workers, "_START", "raise SystemExit(7)")
    study = plsos.sweep(QUARTIC, shots=100, seeds=2, out=tmp_path)
    assert [(row.status, "died" in row.message) for row in study.rows] == [("failed", True)] * 2


def test_the_same_call_resumes_and_another_is_refused(local, tmp_path, quick):
    def stop(done, *_):
        if done == 5:
            raise KeyboardInterrupt

    assert len(plsos.sweep(QUARTIC, **GRID, out=tmp_path, progress=stop).rows) == 5
    before = contents(tmp_path)
    for problem, change in [("x^2", {}), (QUARTIC, {"seeds": 2}), (QUARTIC, {"device": "noisy"})]:
        with pytest.raises(plsos.InputError, match="another folder with out"):
            plsos.sweep(problem, **GRID | change, out=tmp_path)
    assert contents(tmp_path) == before
    quick.clear()
    assert timeless(plsos.sweep(QUARTIC, **GRID, out=tmp_path).rows) == timeless(local.rows)
    assert [(r.seed, r.shots) for r in quick if r.shots > 3] == [(2, 600), (3, 300), (3, 600)]


def test_someone_elses_table_is_left_alone(tmp_path):
    (tmp_path / "results.csv").write_bytes(b"mine")
    with pytest.raises(plsos.InputError, match="no record of this sweep"):
        plsos.sweep(QUARTIC, shots=100, out=tmp_path)
    assert contents(tmp_path) == {tmp_path / "results.csv": b"mine"}


def test_noise_reaches_the_devices_that_take_it(tmp_path, quick):
    axes = {"device": ["classical", "noisy"], "noise": [0, 0.01], "readout": 0}
    study = plsos.sweep("x^2 + x", shots=40, seeds=1, **axes, out=tmp_path)
    assert [curve.label for curve in study.curves] == [
        "classical, depolarizing 0",
        "noisy, depolarizing 0",
        "noisy, depolarizing 0.01",
    ]
    assert quick[-1].profile.noise == {"depolarizing": 0.01, "readout": 0}
    assert "failed" not in {row.status for row in study.rows}


def test_one_cap_covers_the_sweep_and_its_resumed_parts(tmp_path, quick):
    priced = replace(find_profile("lightning"), price={"per_shot": 0.01})

    def sweep(cap, **more):
        return plsos.sweep(
            QUARTIC, shots=100, seeds=3, device=priced, max_cost=cap, out=tmp_path, **more
        )

    for cap in (None, 2.99):
        with pytest.raises(plsos.InputError, match=r"cost up to \$3\.00"):
            sweep(cap)
    assert not contents(tmp_path)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        assert len(sweep(3, progress=lambda *_: signal.raise_signal(signal.SIGINT)).rows) == 1
    finally:
        signal.signal(signal.SIGINT, previous)
    with pytest.raises(plsos.InputError, match=r"\$3\.00, with the \$1\.00 already spent"):
        sweep(2.5)
    assert [row.cost_usd for row in sweep(3).rows] == [1, 1, 1]
    assert len(list((tmp_path / "journals").iterdir())) == 3


def test_a_remote_sweep_over_its_cap_sends_nothing(tmp_path, quick, ionq_standin):
    priced = replace(find_profile("ionq-simulator"), price={"per_shot": 0.01})
    remote = {"shots": 8, "seeds": 2, "device": priced, "out": tmp_path}
    with pytest.raises(plsos.InputError, match=r"\$0\.16, which is over"):
        plsos.sweep("x^2 + x", **remote, max_cost=0.1)
    assert not ionq_standin.jobs
    assert [row.cost_usd for row in plsos.sweep("x^2 + x", **remote, max_cost=1).rows] == [0.08] * 2
    assert ionq_standin.jobs
    assert len(list((tmp_path / "journals").iterdir())) == 2


def test_the_command_measures_a_maximum_from_the_optimum_given(tmp_path, quick, capsys):
    line = "sweep 1-x^2 --maximize --device classical --shots 1e1,1e2 --seeds 1 --optimum 0.75"
    assert command([*line.split(), "--accuracy", "0.01", "--out", str(tmp_path)]) == 0
    out = capsys.readouterr().out
    assert "0.75, the optimum given" in out
    assert "out of reach: the noise-free floor is 0.25" in out


@pytest.mark.parametrize(
    ("option", "words"),
    [
        ("--shots=1e3,1000", "twice"),
        ("--shots=1e3,", "whole number"),
        ("--seeds=0", "seeds must be"),
        ("--encoding=dense,lcv", "did you mean 'lcu'"),
        ("--method=anneal,x", "unknown method 'x'"),
        ("--noise=2", "probability"),
        ("--noise=0.1 --device=lightning", "density-matrix"),
        ("--accuracy=0", "above 0"),
        ("--optimum=nan", "finite"),
    ],
)
def test_bad_input_is_refused_before_any_run(option, words, tmp_path, capsys):
    out = tmp_path / "out"
    assert command(["sweep", "x^2", "--shots=100", f"--out={out}", *option.split()]) == 2
    assert words in capsys.readouterr().err
    assert not out.exists()


def test_format_1_is_still_what_is_written():
    bounds = (-0.1 - 0.2, -0.25, -0.2, -0.2, -0.2 - (-0.1 - 0.2))
    usage = (2, 1000, 12, 48, 6, 10, 0.331, None, 1.5, "Proved, but wide.")
    good = Row("noisy", "anneal", "dense", 1e-4, 5e-3, 1000, 1, "bounded", *bounds, *usage)
    bad = Row("=1+1", "paper", "lcu", 0.0, 0.0, 3, 2, "failed", message="@a;-b\nc")
    written = to_csv([good, replace(bad, reference=-0.2, error=math.inf)])
    assert written == Path(__file__).with_name("results-format-1.csv").read_text("utf-8")
