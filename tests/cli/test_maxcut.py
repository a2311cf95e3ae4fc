"""`plsos maxcut` and `plsos.maxcut`, against brute force."""

import csv
import json
from itertools import product
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from matplotlib.image import imread

import plsos
from plsos.solver import pipeline

PENTAGON = "5 5\n1 2 1\n2 3 1\n3 4 1\n4 5 1\n5 1 1\n"


def largest_cut(graph):
    sides = product([False, True], repeat=len(graph))
    chosen = ([v for v, s in zip(graph, side, strict=True) if s] for side in sides)
    return max(nx.cut_size(graph, side, weight="weight") for side in chosen)


@pytest.mark.parametrize("options", [{"device": "classical"}, {"shots": 1e4}], ids=str)
@pytest.mark.parametrize("seed", range(3))
def test_the_bracket_holds_the_largest_cut(seed, options):
    graph = nx.relabel_nodes(nx.gnp_random_graph(7, 0.6, seed=seed), lambda v: (v, "$"))
    random = np.random.default_rng(seed)
    for edge in graph.edges.values():
        edge["weight"] = round(random.normal(0.5), 3)
    result = plsos.maxcut(graph, seed=1, **options)
    left, right = result.partition
    assert sorted(left + right) == sorted(graph)
    assert result.lower_bound == pytest.approx(nx.cut_size(graph, left, weight="weight"))
    assert result.lower_bound == pytest.approx(largest_cut(graph))
    assert result.lower_bound <= plsos.verify(result).bound == result.upper_bound
    assert result.ratio == result.lower_bound / result.upper_bound
    assert json.loads(json.dumps(result.to_dict()))["partition"][0][0] == "(0, '$')"


@pytest.mark.parametrize("graph", [nx.empty_graph(1), nx.empty_graph(3), [(0, 1, -1), (1, 2, -2)]])
def test_a_graph_with_nothing_to_gain(graph):
    result = plsos.maxcut(graph, device="classical", seed=1)
    assert result.lower_bound == 0 <= result.upper_bound < 1e-4
    assert result.ratio == (1 if result.upper_bound == 0 else None)
    assert "The cut found, of weight 0" in [axes.get_title() for axes in result.plot().axes]


def test_a_run_is_reported_verified_and_drawn(cli):
    Path("g.txt").write_text(PENTAGON)
    run = cli("maxcut", "g.txt", "--shots", 1e4, "--seed", 1, "--json", "--out", "run.json")
    data = json.loads(run.out)
    assert nx.cut_size(nx.cycle_graph(range(1, 6)), *data["partition"]) == data["lower_bound"] == 4
    assert data["ratio"] == 4 / data["upper_bound"]
    assert json.loads(Path("run.json").read_text())["partition"] == data["partition"]
    assert "no cut of this graph weighs more" in cli("verify", "run.json").out
    assert cli("plot", "run.json", "--out", "run.png").code == 0
    assert imread("run.png")[..., :3].std() > 0.05


def test_a_larger_graph_has_a_short_report_and_a_matrix_for_its_picture():
    result = plsos.maxcut(nx.cycle_graph(42), device="classical", seed=1)
    assert result.lower_bound == 42
    assert "and 9 more in .partition" in " ".join(str(result).split())
    assert result.plot().axes[-1].get_xlabel() == "vertices: 21 on one side, then 21"


def test_a_refusal_names_the_flag_that_settles_it(cli):
    Path("g.txt").write_text("a b\nb a\nb b\n")
    run = cli("maxcut", "g.txt")
    assert run.code == 2 and "g.txt, line 2" in run.err and "--repeated sum" in run.err
    run = cli("maxcut", "g.txt", "--repeated", "sum", "--device", "classical", "--json")
    assert json.loads(run.out)["lower_bound"] == 2 and "note: 1 loop" in run.err


def test_a_failed_device_still_gives_its_cut(cli, monkeypatch):
    execute = pipeline.execute

    def failing(*arguments, **keywords):
        error = plsos.DeviceError("job failed")
        error.result = execute(*arguments, **keywords)
        raise error

    monkeypatch.setattr(pipeline, "execute", failing)
    Path("g.txt").write_text("a b\n")
    run = cli("maxcut", "g.txt", "--device", "classical", "--json")
    assert run.code == 3 and json.loads(run.out)["partition"] == [["a"], ["b"]]
    with pytest.raises(plsos.DeviceError) as failure:
        plsos.maxcut("g.txt", device="classical")
    assert failure.value.result.partition == (["a"], ["b"])


def test_the_other_commands_take_a_graph(cli):
    Path("g.txt").write_text(PENTAGON)
    run = cli("solve", "g.txt", "--device", "classical", "--json")
    assert json.loads(run.out)["lower_bound"] == pytest.approx(4) and "as a graph" in run.err
    qubits = json.loads(cli("estimate", "g.txt", "--json").out)["qubits"]
    assert qubits == plsos.estimate(nx.cycle_graph(5)).qubits
    run = cli("sweep", "g.txt", "--shots", "1e3,1e4", "--seeds", 1, "--workers", 1, "--out", "s")
    assert run.code == 0
    rows = list(csv.DictReader(Path("s/results.csv").read_text().splitlines()))
    assert len(rows) == 2 and all(4 <= float(row["upper_bound"]) <= 5.5 for row in rows)
