"""Sweeps on local processes and on Dask, their folders, and their spending."""

import csv
import math
import shutil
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
    for problem, change, words in [
        ("x^2", {}, "another problem"),
        (QUARTIC, {"order": 3}, "order=2, but this one has order=3"),
        (QUARTIC, {"control": True}, "no control, but this one has control=True"),
        (QUARTIC, {"form": "sos"}, 'no form, but this one has form="sos"'),
        (
            QUARTIC,
            {"device": replace(find_profile("noisy"), name="lightning")},
            "named 'lightning'",
        ),
    ]:
        with pytest.raises(plsos.InputError, match=f"{words}.*another folder with out"):
            plsos.sweep(problem, **GRID | change, out=tmp_path)
    assert contents(tmp_path) == before
    quick.clear()
    assert timeless(plsos.sweep(QUARTIC, **GRID, out=tmp_path).rows) == timeless(local.rows)
    assert [(r.seed, r.shots) for r in quick if r.shots > 3] == [(2, 600), (3, 300), (3, 600)]


def table_of(folder):
    return list(csv.DictReader((folder / "results.csv").read_text("utf-8").splitlines()))


def test_a_sweep_grows_by_what_is_new_and_loses_nothing(local, tmp_path, quick):
    first = plsos.sweep(QUARTIC, shots=600, seeds=[3], out=tmp_path).rows
    quick.clear()
    grown = plsos.sweep(QUARTIC, shots=[600, 300], seeds=[3, 2], out=tmp_path)
    assert [(run.seed, run.shots) for run in quick] == [(2, 300), (2, 600), (3, 300)]
    assert grown.rows[-1].seconds == first[0].seconds
    alone = [row.lower_bound for row in local.rows if row.seed > 1 and row.shots > 3]
    assert [row.lower_bound for row in grown.rows] == alone
    wider = plsos.sweep(QUARTIC, shots=300, seeds=[2], device="classical", out=tmp_path)
    assert [curve.label for curve in wider.curves] == ["lightning", "classical"]
    before = contents(tmp_path)
    quick.clear()
    again = plsos.sweep(
        QUARTIC, shots=300, seeds=[2], device=["classical", "lightning"], out=tmp_path
    )
    assert (again.rows, again.planned, quick) == (wider.rows, 5, [])
    assert contents(tmp_path) == before


def test_a_method_may_join_with_options_of_its_own(tmp_path, quick):
    cell = {"shots": 10, "seeds": 1, "device": "classical", "out": tmp_path}
    paper = {"epsilon": 0.5, "known_lower": -1, "updates": "fast"}
    plsos.sweep("x^2 + x", **cell)
    plsos.sweep("x^2 + x", **cell, method=["paper", "anneal"], **paper)
    plsos.sweep("x^2 + x", **cell, method="paper", **paper)
    assert len(plsos.sweep("x^2 + x", **cell).rows) == 2
    assert [run.method for run in quick] == ["anneal", "anneal", "paper"]  # the floor is first
    with pytest.raises(plsos.InputError, match=r"epsilon=0\.5, but this one has epsilon=0\.4"):
        plsos.sweep("x^2 + x", **cell, method="paper", **paper | {"epsilon": 0.4})


def test_no_noise_is_one_level_however_it_is_spelled(tmp_path, quick):
    cell = {"shots": 40, "seeds": 1, "device": replace(find_profile("noisy"), noise={})}
    plsos.sweep("x^2 + x", **cell, out=tmp_path)
    quick.clear()
    assert len(plsos.sweep("x^2 + x", **cell, noise=[0.01, 0], out=tmp_path).rows) == 2
    assert [run.series.depolarizing for run in quick] == [0.01]


def test_degree_is_an_axis_of_certify_and_rows_have_the_run_s_counts(tmp_path, quick):
    line = "--method anneal,certify --degree 1,2 --shots 2e3 --seeds 1"
    assert command(["sweep", QUARTIC, *line.split(), "--out", str(tmp_path)]) == 0
    table = table_of(tmp_path)
    assert [(row["format"], row["degree"]) for row in table] == [("4", ""), ("4", "1"), ("4", "2")]
    alone = plsos.solve(QUARTIC, method="certify", degree=2, shots=2e3, seed=1, tol=0, atol=0)
    for name in ("queries", "gates", "two_qubit_gates"):
        assert int(table[-1][name]) == getattr(alone.usage, name) > 0
    whole = plsos.sweep(QUARTIC, method="certify", shots=2e3, seeds=1, out=tmp_path).rows[-1]
    alone = plsos.solve(QUARTIC, method="certify", shots=2e3, seed=1, tol=0, atol=0)
    assert whole.degree is None and whole.estimate_error == alone.estimate_error > 0


@pytest.mark.parametrize(("release", "control"), [("a5b8c8a", False), ("f073c47", True)])
def test_a_released_sweep_grows(release, control, tmp_path, quick):
    released = Path(__file__).parents[1] / "released" / release
    out = shutil.copytree(released / "sweep", tmp_path / "sweep")
    before, journal = table_of(out), (out / "sweep.journal").read_bytes()
    plsos.sweep(released / "problem.toml", shots=[1e4, 200], seeds=1, control=control, out=out)
    assert [(run.seed, run.shots) for run in quick] == [(1, 200)]
    assert (out / "sweep.journal").read_bytes().startswith(journal)
    new, *kept = table_of(out)
    assert int(new["queries"]) > 0 and {row["queries"] for row in kept} == {""}
    assert [{name: row[name] for name in before[0]} for row in kept] == [
        row | {"format": "4"} for row in before
    ]


def test_a_folder_of_format_4_opens_whole(tmp_path, quick):
    sample = Path(__file__).with_name("format-4")
    out = shutil.copytree(sample, tmp_path / "sweep")
    plsos.sweep(QUARTIC, shots=2e3, seeds=1, out=out)
    assert not quick and table_of(out) == table_of(sample) and len(table_of(out)) == 3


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
    other = {"shots": 100, "seeds": [4], "device": priced, "out": tmp_path}
    with pytest.raises(plsos.InputError, match=r"\$4\.00, with the \$3\.00 already spent"):
        plsos.sweep(QUARTIC, **other, max_cost=3.5)
    assert [row.cost_usd for row in plsos.sweep(QUARTIC, **other, max_cost=4).rows] == [1] * 4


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
        ("--degree=1", "use --method certify"),
        ("--degree=1,1 --method=certify", "twice"),
        ("--degree=0 --method=certify", "degree must be"),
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
