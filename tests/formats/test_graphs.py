"""Every spelling of one graph reads as that graph, and what has two meanings is refused."""

from fractions import Fraction
from itertools import product

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse
from flint import fmpq

import plsos
from plsos.formats.graph import graph_of
from plsos.formats.graph_objects import load_graph
from plsos.formats.load import load_problem

EDGES = [(0, 1, 1), (1, 2, 0.1), (2, 3, -2), (0, 3, 3), (0, 2, 1)]
WEIGHTS = {(i, j): Fraction(str(w)) for i, j, w in EDGES}
NETWORK = nx.empty_graph(4)
NETWORK.add_weighted_edges_from(EDGES)
MATRIX = nx.to_numpy_array(NETWORK)
NUMBERS, FROM_ONE, LETTERS = (0, 1, 2, 3), (1, 2, 3, 4), tuple("abcd")


def rows(form, labels=NUMBERS):
    return "".join(form.format(labels[i], labels[j], w) + "\n" for i, j, w in EDGES)


def weights(graph):
    return {pair: Fraction(str(w)) for pair, w in graph.weights.items()}


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", **options):
        (tmp_path / "g.txt").write_text(text, encoding)
        return load_graph(tmp_path / "g.txt", **options)

    return read


@pytest.mark.parametrize(
    ("text", "vertices"),
    [
        ("4 5 \n" + rows("{} {} {}", FROM_ONE), FROM_ONE),
        ("4 5\n" + rows("{} {} {}"), NUMBERS),
        ("# a graph\n\n" + rows(" {}\t{}  {} # an edge"), NUMBERS),
        (rows("{:.3e} {:.3e} {:.3e}"), NUMBERS),
        (rows("{} {} {{'weight': {}}}", LETTERS), LETTERS),
        ("Source, Target, Weight\n" + rows("{}, {}, {},", LETTERS) + ",,\n", LETTERS),
        ("weight,from,to\n" + rows("{2},{0},{1}"), NUMBERS),
        ("sep=;\nu;v;w\n" + rows("{};{};{}").replace(".", ","), NUMBERS),
        (rows('"{}","{}",{}', ("a, b", "c d", "é", "007")), ("a, b", "c d", "é", "007")),
        (rows("{} {} {}", ("00", "01", "02", "10")), ("00", "01", "02", "10")),
        ("c a; b\np edge 4 5\n" + rows("e {} {} {}", FROM_ONE), FROM_ONE),
        ("\n".join(" ".join(map(str, row)) for row in MATRIX), NUMBERS),
        ("\n".join(",".join(map(str, row)) for row in np.triu(MATRIX)), NUMBERS),
        (pd.DataFrame(MATRIX).to_csv(), NUMBERS),
        (pd.DataFrame(MATRIX).to_csv(sep="\t"), NUMBERS),
        (pd.DataFrame(MATRIX, LETTERS, LETTERS).to_csv(), LETTERS),
        (pd.DataFrame(MATRIX, LETTERS, LETTERS).to_csv(index=False), LETTERS),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_file_reads_as_its_graph(read, text, vertices, encoding):
    graph = read(text, encoding)
    assert (graph.vertices, weights(graph)) == (vertices, WEIGHTS)


@pytest.mark.parametrize("symmetry", ["general", "symmetric"])
def test_matrix_market_as_scipy_writes_it(tmp_path, symmetry):
    scipy.io.mmwrite(tmp_path / "g.mtx", scipy.sparse.coo_array(MATRIX), symmetry=symmetry)
    assert weights(load_graph(tmp_path / "g.mtx")) == WEIGHTS
    laplacian = scipy.sparse.coo_array(np.diag(MATRIX.sum(0)) - MATRIX)
    scipy.io.mmwrite(tmp_path / "g.mtx", laplacian, symmetry=symmetry)
    with pytest.raises(plsos.InputError, match="Laplacian"):
        load_graph(tmp_path / "g.mtx")


@pytest.mark.parametrize(
    "source",
    [
        EDGES,
        np.array(EDGES),
        NETWORK,
        NETWORK.edges,
        NETWORK.edges(data=True),
        MATRIX,
        MATRIX.astype(np.float32),
        MATRIX.tolist(),
        scipy.sparse.csr_array(MATRIX),
        pd.DataFrame(MATRIX),
        nx.to_pandas_edgelist(NETWORK),
    ],
    ids=lambda source: type(source).__name__,
)
def test_an_object_reads_as_its_graph(source):
    graph = load_graph(source)
    assert (graph.vertices, weights(graph)) == (NUMBERS, WEIGHTS)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("3 3\n1 2 1\n2 3 1\n", "line 1: it announces 3 edges, but the file has 2"),
        ("3 1\n1 2 1\n2 3 1\n", "line 1: it announces 1 edge, but the file has 2"),
        ("3 2\n1 2 1\n2 4 1\n", "line 3: '4' is not a vertex"),
        ("3 2\n0 1 1\n2 3 1\n", "line 2 has vertex 0 and line 3 has vertex 3"),
        ("3 2\n1 2 1\n2 3\n", "line 3: expected `i j weight`"),
        ("3 2\n1 2 1\n2 1 1\n", "line 3: the edge between '2' and '1' is also at line 2"),
        ("3 2\n1 2\n2 3\n", "line 1: it may be an edge or the counts"),
        ("4 5\n1 2\n2 3\n3 4\n", "line 1: it may be an edge or the counts"),
        ("0 1 1\n1 0 1\n1 1 0\n", "line 1: it may be an edge or a row of a matrix"),
        ("a,b,c\n0,1,1\n1,0,1\n1,1,0\n", "line 1: it may be the header of edges or the labels"),
        ("My graph\n1 2\n2 3\n", "line 1: 'My graph' may be a header or an edge"),
        ("u v\na b\nb c\n", "line 1: 'u v' may be a header or an edge"),
        ("source,target,year\n1,2,1999\n", "line 1: 'year' is neither a weight"),
        ("1 2 x\n2 3 1\n", "line 1: the weight 'x' is not a finite number"),
        ("1 2 0,5\n2 3 1,5\n", "line 1: '1 2 0' may be one vertex or several cells"),
        ("1;2;1,200\n2;3;4\n", "line 1: the mark in '1,200'"),
        ("1;2;1.200\n2;3;0,5\n", "line 1: the mark in '1.200'"),
        ("0.5 1 2\n1.5 2 3\n", "line 1: '0.5' looks like a weight"),
        ("1 2\n2 3\n3 l\n", "line 3: 'l' is no number"),
        ("1 2\n01 3\n", "line 2: '01' and '1' at line 1 may be one vertex or two"),
        ("a,b # c\nb,c\nc,a # d\n", "line 1: 'b # c' may hold a comment"),
        ("a,,1\n", "line 1: a vertex is missing"),
        ("0 1 0 0\n1 0 1 0\n0 2 0 1\n0 0 1 0\n", "line 2: the matrix is not symmetric"),
        ("x,1,0,2\n1,0,3,0\n0,3,0,1\n2,0,1,0\n", "line 1: the weight 'x'"),
        (",1,0,2\n1,0,3,0\n0,3,0,1\n2,0,1,0\n", "line 1: the first cell is empty"),
        ("p edge 3 1\nn 1 5\ne 1 2\n", "line 2: expected an edge"),
        ("# nothing\n", "holds no graph"),
    ],
)
def test_a_doubtful_file_is_refused_with_its_line(read, text, message):
    with pytest.raises(plsos.InputError, match=r"g\.txt") as refusal:
        read(text)
    assert message in str(refusal.value)


@pytest.mark.parametrize(
    ("text", "options", "expected", "note"),
    [
        ("3 2\n1 2\n2 3\n", {"format": "gset"}, {(0, 1): 1, (1, 2): 1}, ""),
        ("3 2\n1 2\n1 3\n", {"format": "edges"}, {(0, 1): 1, (1, 2): 1, (0, 2): 1}, ""),
        ("0 1 2\n1 0 0\n2 0 0\n", {"format": "matrix"}, {(0, 1): 1, (0, 2): 2}, ""),
        ("1 2\n2 3\n3 1\n", {}, {(0, 1): 1, (1, 2): 1, (0, 2): 1}, ""),
        ("a b 2\nb a 3\n", {"repeated": "sum"}, {(0, 1): 5}, "1 repeated edge added"),
        ("a b 2\nb a 2\n", {"repeated": "once"}, {(0, 1): 2}, "1 repeated edge counted once"),
        ("2 2\n1 1 7\n1 2 3\n", {}, {(0, 1): 3}, "1 loop left out, from line 2"),
        ("5 1\n0 1 3\n", {}, {(0, 1): 3}, "numbered from 0"),
        ("Name,Friend\na,b\n", {}, {(0, 1): 1, (2, 3): 1}, "line 1 is read as an edge"),
        ("Ada,b\nADA,b\n", {}, {(0, 1): 1, (1, 2): 1}, "'Ada' and 'ADA' are read as two"),
        ("é,b\ne\u0301,c\n", {}, {(0, 1): 1, (0, 2): 1}, ""),
    ],
)
def test_a_liberty_is_noted(read, text, options, expected, note):
    graph = read(text, **options)
    notes = graph.problem().notes
    assert weights(graph) == expected
    assert len(notes) == bool(note) and note in "".join(notes)


def test_small_squares_in_python():
    assert weights(load_graph([[0, 1, 2], [1, 0, 0], [2, 0, 0]])) == {(0, 1): 1, (0, 2): 2}
    assert weights(load_graph([(0, 1, 2), (1, 2, 3), (2, 3, 4)]))[2, 3] == 4
    with pytest.raises(plsos.InputError, match="may be edges or a matrix"):
        load_graph([[0, 1, 2], [1, 2, 3], [2, 3, 4]])


def test_networkx_keeps_its_labels_and_adds_parallel_edges():
    network = nx.MultiGraph([((0, 0), "`"), ("`", (0, 0), {"weight": 2}), (1, "1")])
    network.add_node("alone")
    graph = load_graph(network)
    assert (graph.vertices, weights(graph)) == (tuple(network), {(0, 1): 3, (2, 3): 1})
    assert len(graph.problem().variables) == 5
    with pytest.raises(plsos.InputError, match="to_undirected"):
        load_graph(nx.DiGraph([(0, 1)]))


@pytest.mark.parametrize("source", [5, [], [1, 2], {"a": "b"}, [(0, 1, np.nan)], np.ones((2, 5))])
def test_what_is_no_graph_is_bad_input(source):
    with pytest.raises(plsos.InputError):
        load_graph(source)


def test_the_objective_is_the_weight_of_each_cut():
    problem = load_problem(NETWORK)
    for signs in product([1, -1], repeat=4):
        value = problem.objective.evaluate(
            dict(zip(problem.variables, map(fmpq, signs), strict=True))
        )
        side = [v for v in NETWORK if signs[v] > 0]
        assert float(value) == pytest.approx(nx.cut_size(NETWORK, side, weight="weight"))
    assert weights(graph_of(problem)) == WEIGHTS
    assert graph_of(problem.with_constraints("s_0 == s_1")) is None
    assert graph_of(problem.negated()) is None


@pytest.mark.parametrize("text", ["x + 1", "minimize x", "x^2 y", "x - 2\nx >= 0"])
def test_a_formula_in_a_file_is_not_taken_for_a_graph(tmp_path, text):
    (tmp_path / "p.txt").write_text(text)
    with pytest.raises(plsos.InputError, match="not valid TOML"):
        load_problem(tmp_path / "p.txt")
