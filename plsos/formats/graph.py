"""A weighted graph, its MaxCut problem, and the graph that such a problem holds."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

from flint import fmpq

from plsos.errors import InputError
from plsos.problem.names import variable_name
from plsos.problem.polynomial import Constraint, Polynomial
from plsos.problem.problem import Problem
from plsos.runtime.messages import count, option, quote

PREFIX = "s_"  # of a vertex's variable, before its label
REPEATED = ("sum", "once")


class Edge(NamedTuple):
    """An edge as it was given, with its place, such as "line 3"."""

    place: str
    first: Hashable
    second: Hashable
    weight: fmpq


@dataclass(frozen=True)
class Graph:
    """Labelled vertices, and an exact weight for each edge, by its ends' positions i < j."""

    vertices: tuple[Hashable, ...]
    weights: Mapping[tuple[int, int], fmpq]
    notes: tuple[str, ...] = ()

    def problem(self) -> Problem:
        """Maximise Σ w_ij (1 − s_i s_j)/2 under s_i² = 1."""
        names, notes = self._names(), self.notes
        if names is None:
            names = [f"{PREFIX}{i}" for i in range(len(self.vertices))]
            notes += ("the labels cannot name variables, so those are numbered from 0, in order",)
        terms = {tuple(sorted((names[i], names[j]))): -w / 2 for (i, j), w in self.weights.items()}
        terms[()] = -sum(terms.values(), fmpq(0))
        signs = [Constraint(_square_minus_one(name), equality=True) for name in names]
        problem = Problem(Polynomial(terms), signs, variables=names, maximize=True)
        vars(problem).update(notes=notes)
        return problem

    def cut(self, sides: Sequence[bool]) -> fmpq:
        """The weight of the edges whose ends are on different sides."""
        return sum((w for (i, j), w in self.weights.items() if sides[i] != sides[j]), fmpq(0))

    def _names(self) -> list[str] | None:
        with suppress(InputError):
            names = [variable_name(f"{PREFIX}{label}") for label in self.vertices]
            if len(set(names)) == len(names):
                return names
        return None


def graph_of(problem: Problem) -> Graph | None:
    """The graph whose MaxCut problem this is, if it is one."""
    names, terms = problem.variables, problem.objective.terms
    if not (problem.maximize and names and len(problem.constraints) == len(names)):
        return None
    for name, constraint in zip(names, problem.constraints, strict=True):
        if not constraint.equality or constraint.polynomial.terms != _square_minus_one(name).terms:
            return None
    if sum(terms.values(), fmpq(0)) or any(len(m) != 2 or m[0] == m[1] for m in terms if m):
        return None
    at = {name: i for i, name in enumerate(names)}
    weights = {_pair(at[m[0]], at[m[1]]): -2 * c for m, c in terms.items() if m}
    return Graph(tuple(name.removeprefix(PREFIX) for name in names), weights)


def assemble(
    vertices: Iterable[Hashable],
    edges: Iterable[Edge],
    repeated: str | None = None,
    notes: Iterable[str] = (),
) -> Graph:
    """The graph of these edges. Loops are dropped, and `repeated` says what a repeat means."""
    at = {label: i for i, label in enumerate(vertices)}
    if not at:
        raise InputError("the graph has no vertices")
    weights: dict[tuple[int, int], fmpq] = {}
    places: dict[tuple[int, int], str] = {}
    loops, repeats = [], []
    for place, first, second, weight in edges:
        pair = _pair(at[first], at[second])
        if pair[0] == pair[1]:
            loops.append(place)
        elif pair not in weights:
            weights[pair], places[pair] = weight, place
        elif repeated == "sum":
            weights[pair] += weight
            repeats.append(place)
        elif repeated == "once" and weights[pair] == weight:
            repeats.append(place)
        else:
            advice = f"use {option('repeated', 'sum')} to add the weights"
            if weights[pair] == weight:
                advice += f" or {option('repeated', 'once')} to count it once"
            raise InputError(
                f"{place}: the edge between {quote(str(first))} and {quote(str(second))} is also "
                f"at {places[pair]}; keep one, or with maxcut {advice}"
            )
    notes = list(notes)
    if loops:
        notes.append(f"{count(len(loops), 'loop')} left out, from {loops[0]}: no cut holds a loop")
    if repeats:
        treatment = "added to the first" if repeated == "sum" else "counted once"
        notes.append(f"{count(len(repeats), 'repeated edge')} {treatment}, from {repeats[0]}")
    return Graph(tuple(at), {pair: w for pair, w in weights.items() if w}, tuple(notes))


def from_entries(vertices: Sequence[Hashable], entries: Iterable[Edge]) -> Graph:
    """The graph of an adjacency matrix's entries. It must be symmetric, or else triangular."""
    at = {label: i for i, label in enumerate(vertices)}
    matrix: dict[tuple[int, int], Edge] = {}
    sums = [fmpq(0)] * len(at)
    for entry in entries:
        i, j = at[entry.first], at[entry.second]
        if (i, j) in matrix:
            raise InputError(f"{entry.place}: the entry is also at {matrix[i, j].place}; keep one")
        if entry.weight:
            matrix[i, j] = entry
            sums[i] += entry.weight
    diagonal = [entry for (i, j), entry in matrix.items() if i == j]
    # Rounding leaves the row sums of a Laplacian of floats near zero, and not at it.
    if diagonal and max(map(abs, sums)) * 10**6 < max(abs(entry.weight) for entry in diagonal):
        raise InputError(
            f"{diagonal[0].place}: the diagonal makes each row add up to 0, as in a Laplacian; "
            "give the adjacency matrix, with zeros on its diagonal"
        )
    if len({i < j for i, j in matrix if i != j}) == 1:
        note = "the matrix is triangular, so each entry is read as the whole weight of its edge"
        return assemble(vertices, matrix.values(), notes=[note])
    for (i, j), entry in matrix.items():
        if (j, i) not in matrix or matrix[j, i].weight != entry.weight:
            raise InputError(
                f"{entry.place}: the matrix is not symmetric: the entry for "
                f"{quote(str(entry.first))} and {quote(str(entry.second))} differs from its mirror "
                f"image; make them equal, or for a list of edges use {option('format', 'edges')}"
            )
    return assemble(vertices, (entry for (i, j), entry in matrix.items() if i <= j))


def _pair(i: int, j: int) -> tuple[int, int]:
    return (i, j) if i < j else (j, i)


def _square_minus_one(name: str) -> Polynomial:
    return Polynomial({(name, name): fmpq(1), (): fmpq(-1)})
