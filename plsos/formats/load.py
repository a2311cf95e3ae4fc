"""Problem files, and the choice between a file and a formula."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from plsos.errors import InputError
from plsos.formats.gams import read_gams
from plsos.formats.graph_file import may_be_graph, parse_graph
from plsos.formats.graph_objects import is_networkx, load_graph
from plsos.formats.lp import read_lp
from plsos.formats.model import Model
from plsos.formats.poema import problem_from_poema
from plsos.problem.parser import parse_polynomial
from plsos.problem.problem import Problem
from plsos.runtime.files import MAX_TOML_BYTES, check_keys, parse_toml, read_text
from plsos.runtime.messages import located, quote

FORMAT = 1
_KEYS = ("minimize", "maximize", "variables", "subject_to", "binary", "integer", "format")
_OTHER_WORDS = {
    "constraints": "subject_to",
    "constraint": "subject_to",
    "bounds": "subject_to",
    "st": "subject_to",
    "s": "subject_to",  # TOML reads s.t as a table
    "objective": "minimize",
    "min": "minimize",
    "max": "maximize",
    "vars": "variables",
}
PROBLEM_WORDS = (*_KEYS, *_OTHER_WORDS, "integers", "binaries", "minimise", "maximise", "sense")
"""Keys that a reader would take for part of a problem."""
# /a, ./a, ~/a, C:\a, or else a.b and dir/foo
_PATH = re.compile(
    r"(~|\.{0,2}|[A-Za-z]:)[/\\]|(?=.*[^\W\d]{2})(?![\d.]+/)[\w-]+[./\\][\w./\\-]*\Z"
)
_READERS: dict[str, Callable[[str, str], Model]] = {
    ".gms": read_gams,
    ".lp": read_lp,
    ".pip": partial(read_lp, pip=True),
}
_OTHER_FORMATS = {
    ".nl": "AMPL's NL",
    ".mod": "AMPL or MathProg",
    ".osil": "OSiL",
    ".mps": "MPS",
    ".rew": "MPS",
    ".cip": "SCIP's CIP",
    ".bar": "BARON",
    ".zpl": "ZIMPL",
    ".opb": "OPB",
    ".fzn": "FlatZinc",
    ".qplib": "QPLIB",
    ".cbf": "CBF",
    ".sav": "CPLEX's SAV",
    ".gdx": "GDX",
}
_UNREAD = {
    **{
        suffix: f"{name} files are not supported; have the model written as GAMS, LP or PIP"
        for suffix, name in _OTHER_FORMATS.items()
    },
    **dict.fromkeys(
        (".gz", ".bz2", ".xz", ".zip", ".7z"), "the file is compressed; unpack it first"
    ),
    ".dat-s": "an SDPA file holds a semidefinite program; give it to `plsos sdp`",
}
_SUFFIXES = (
    ".toml",
    ".json",
    ".txt",
    ".csv",
    ".yml",
    ".yaml",
    ".dat",
    ".xlsx",
    *_READERS,
    *_UNREAD,
)
_LONGEST_PATH = 4096  # PATH_MAX on Linux


def load_problem(source: Any, subject_to: Any = ()) -> Problem:
    """A problem from a file, a formula, a dictionary or a `Problem`, with any extra constraints.

    A string is a file if one has that name, or if it can only be meant as a path. A graph file or
    a NetworkX graph stands for its MaxCut problem.
    """
    if isinstance(source, Problem):
        problem = source
    elif is_networkx(source):
        problem = load_graph(source).problem()
    elif isinstance(source, Mapping):
        problem = problem_from_dict(source)
    elif isinstance(source, os.PathLike) or (isinstance(source, str) and _is_path(source)):
        path = os.fspath(source)
        suffix = os.path.splitext(path.strip())[1].lower()
        if suffix in _READERS:
            model = _READERS[suffix](read_text(path, MAX_TOML_BYTES), path)
            with located(path):
                return model.problem(subject_to)
        problem = _read_file(path, suffix)
    else:
        return Problem(source, subject_to)
    if isinstance(subject_to, tuple | list) and not subject_to:
        return problem
    return problem.with_constraints(subject_to)


def problem_to_dict(problem: Problem) -> dict[str, Any]:
    """The keys of a problem file, from which `problem_from_dict` gives the very same problem."""
    return {
        "maximize" if problem.maximize else "minimize": str(problem.objective),
        "variables": list(problem.variables),
        "subject_to": [str(constraint) for constraint in problem.constraints],
    } | ({"integer": list(problem.integer)} if problem.integer else {})


def problem_from_dict(table: Mapping[str, Any], where: str = "problem") -> Problem:
    """The problem with the keys of a problem file. Errors start with `where`."""
    if not isinstance(table, Mapping):
        raise InputError(f"{where}: expected a table of keys, not {type(table).__name__}")
    # The format comes first, as a newer one may have keys that this version does not know.
    for key, value in table.items():
        if str(key).lower() == "format":
            _check_format(value, where)
    for key in table:
        if meant := _OTHER_WORDS.get(str(key).lower()):
            raise InputError(f"{where}: unknown key {quote(key)}; did you mean {meant!r}?")
    keys = check_keys(table, _KEYS, where)
    if ("minimize" in keys) == ("maximize" in keys):
        raise InputError(f'{where}: give exactly one of minimize = "…" and maximize = "…"')
    with located(where):
        return Problem(
            keys["maximize" if "maximize" in keys else "minimize"],
            keys.get("subject_to", ()),
            variables=keys.get("variables"),
            maximize="maximize" in keys,
            binary=keys.get("binary"),
            integer=keys.get("integer"),
        )


def _read_file(path: str, suffix: str) -> Problem:
    """A file with any other ending holds JSON or TOML, or else a graph."""
    text = ""
    try:
        text = read_text(path, MAX_TOML_BYTES)
        if suffix == ".json" or text.lstrip().startswith("{"):  # no TOML starts with {
            return problem_from_poema(text, path)
        table = parse_toml(text, path)
    except InputError as error:
        if suffix not in (".toml", ".json", *_UNREAD) and may_be_graph(text):
            return _cut_problem(text, path)
        if suffix in (".toml", ".json") or not os.path.isfile(os.path.expanduser(path)):
            raise
        if suffix in _UNREAD:
            raise InputError(f"{path}: {_UNREAD[suffix]}") from None
        raise InputError(
            f"{error}. GAMS, LP and PIP files must end in .gms, .lp and .pip"
        ) from None
    return problem_from_dict(table, path)


def _cut_problem(text: str, path: str) -> Problem:
    graph = parse_graph(text, path, None, None)
    note = f"{path} is read as a graph, and the problem is its largest cut"
    with located(path):
        return replace(graph, notes=(note, *graph.notes)).problem()


def _check_format(value: object, where: str) -> None:
    if type(value) is not int or not 1 <= value < 2**63:
        raise InputError(f"{where}: format must be a whole number; write format = {FORMAT}")
    if value > FORMAT:
        raise InputError(
            f"{where}: the file has format {value}, and this version reads format {FORMAT}; "
            "upgrade plsos"
        )


def _is_path(text: str) -> bool:
    if len(text) > _LONGEST_PATH or "\n" in text or "\0" in text:
        return False
    path = os.path.expanduser(text)
    if os.path.exists(path) and not os.path.isdir(path):
        return True
    if text.rstrip().lower().endswith(_SUFFIXES) or (_PATH.match(text) and not _is_formula(text)):
        return True
    if not re.search(r"[^\W\d]{3}", text):  # x stays a formula beside a folder x or a file x.toml
        return False
    if os.path.isfile(path + ".toml"):
        raise InputError(f"{text}: no such file; did you mean {quote(text + '.toml')}?")
    return os.path.isdir(path)


def _is_formula(text: str) -> bool:
    try:
        parse_polynomial(text)
    except InputError:
        return False
    return True
