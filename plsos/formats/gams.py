"""Scalar GAMS models, as GAMS Convert writes them and MINLPLib keeps them."""

from __future__ import annotations

import re
from collections.abc import Iterator

from flint import fmpq

from plsos.errors import InputError
from plsos.formats.cursor import END, NUMBER, Cursor, is_number
from plsos.formats.model import Model, Variable
from plsos.problem.expansion import Terms
from plsos.problem.input_limits import MAX_NESTING
from plsos.problem.polynomial import Constraint, Polynomial
from plsos.problem.problem import Problem
from plsos.problem.rational import exact
from plsos.runtime.messages import located, quote

_TOKEN = re.compile(rf"""=[A-Za-z]=|\.\.|\*\*|{NUMBER}|%?[^\W\d]\w*+%?|'[^']*+'|"[^"]*+"|\S""")
# These change the listing or the starting point, or do nothing without an option to GAMS.
_HARMLESS = re.compile(
    r"\$ *((on|off)(listing|sym\w+|uel\w+|digit|empty|upper|dollar)|s?title|label|eject|remark)\b"
    r"|\$if +not +['\"]%gams\.u1%['\"] *== *['\"]{2} +\$include "
    r"|\$if +set +nostart +\$goto |\$if +not +set +(?P<type>\w+) +\$set +(?P=type) +\w+ *$"
)
_KINDS = {
    "free": (None, None, False),
    "positive": (fmpq(0), None, False),
    "nonnegative": (fmpq(0), None, False),
    "negative": (None, fmpq(0), False),
    "binary": (fmpq(0), fmpq(1), True),
    "integer": (fmpq(0), None, True),
}
_SENSES = {"=g=": 1, "=e=": 0, "=l=": -1}
_BOUNDS = {"lo": 1, "fx": 0, "up": -1}
_DIRECTIONS = {"minimizing": False, "min": False, "maximizing": True, "max": True}
_BRACKETS = {"(": ")", "[": "]", "{": "}"}
_SCALAR = "only scalar models are read, which GAMS Convert writes from any other"


def read_gams(text: str, path: str) -> Problem:
    cursor = Cursor(_code(text, path), _TOKEN)
    with cursor.reading(path):
        model = _Reader(cursor, len(text)).read()
    with located(path):
        return model.problem()


def _code(text: str, path: str) -> Iterator[str]:
    """Each line, or nothing for a comment or a harmless dollar control option."""
    hidden = False
    for number, line in enumerate(text.split("\n"), 1):
        start = " ".join(line.lower().split())
        if start.startswith(("$ontext", "$offtext")):
            hidden = start.startswith("$ontext")
        elif start.startswith("$") and not hidden and not _HARMLESS.match(start):
            raise InputError(f"{path}, line {number}: {quote(line.strip())} is not supported")
        yield "" if hidden or line.startswith("*") or start.startswith("$") else line


class _Reader:
    """Names are looked up in lower case, and keep the spelling of their declaration."""

    def __init__(self, cursor: Cursor, length: int) -> None:
        self._cursor, self._model = cursor, Model()
        self._model.expansion.allow(length)
        self._variables: dict[str, Variable] = {}
        self._equations: dict[str, list[Constraint] | None] = {}
        self._models: dict[str, list[str]] = {}
        self._solved: Model | None = None

    def read(self) -> Model:
        cursor = self._cursor
        while cursor.peek():
            if cursor.peek() != ";":
                self._statement()
            if not cursor.skip(";", END):
                raise cursor.unexpected("an operator or ';'")
        if self._solved is None:
            raise InputError("there is no Solve statement, to name the objective")
        return self._solved

    def _statement(self) -> None:
        cursor = self._cursor
        word, following = cursor.peek(), cursor.peek(1)
        plural = word if word.endswith("s") else word + "s"
        if word in ("option", "options", "display") or (following == "." and word in self._models):
            self._ignore()
        elif following == "..":
            self._definition()
        elif following == ".":
            self._attribute()
        elif plural == "variables" or (word in _KINDS and following in ("variable", "variables")):
            self._declare_variables()
        elif plural == "equations":
            cursor.take()
            self._equations |= {name.lower(): None for name in self._names()}
        elif plural == "models":
            self._declare_model()
        elif word == "solve" and self._solved is None:
            self._solve()
        elif word == "solve":
            raise InputError("a second Solve statement is not supported; keep one")
        else:
            raise InputError(f"{quote(cursor.text)} is not supported here: {_SCALAR}")

    def _ignore(self) -> None:
        while self._cursor.peek() not in (";", END):
            self._cursor.take()

    def _names(self) -> Iterator[str]:
        """A declaration's list. Explanatory text runs from a name to a comma or the line's end."""
        cursor = self._cursor
        while cursor.peek() not in (";", END):
            if not cursor.peek().isidentifier():
                raise cursor.unexpected("a name")
            if cursor.peek(1) in _BRACKETS:
                raise InputError(f"{quote(cursor.text)} has an index: {_SCALAR}")
            line = cursor.line()
            yield cursor.text
            cursor.take()
            while cursor.line() == line and cursor.peek() not in ",;":
                if cursor.peek() in ("/", "..", "="):
                    raise cursor.unexpected("',' or ';'")
                cursor.take()
            cursor.skip(",")

    def _declare_variables(self) -> None:
        kind = _KINDS.get(self._cursor.take().lower())
        self._cursor.at += kind is not None
        for name in self._names():
            if name.lower() not in self._variables:
                self._variables[name.lower()] = self._model.declare(name)
            if kind is not None:
                variable = self._variables[name.lower()]
                variable.lower, variable.upper, variable.integer = kind

    def _declare_model(self) -> None:
        cursor = self._cursor
        name = cursor.peek(1)
        members: list[str] = []
        while not cursor.skip("/"):
            if cursor.take() in (";", END):
                raise InputError("a model needs its equations, as in Model m / all /")
        while not cursor.skip("/"):
            if cursor.peek() != "all" and cursor.peek() not in self._equations:
                raise cursor.unexpected("all, an equation or '/'")
            members += self._equations if cursor.peek() == "all" else [cursor.peek()]
            cursor.take()
            cursor.skip(",")
        self._models[name] = list(dict.fromkeys(members))

    def _definition(self) -> None:
        cursor = self._cursor
        if self._equations.get(name := cursor.peek(), []) is not None:
            raise InputError(f"the equation {quote(cursor.text)} is undeclared, or defined twice")
        cursor.at += 2
        left, relation = Polynomial(self._sum(0)), cursor.peek()
        if not cursor.skip(*_SENSES, "=n="):
            raise cursor.unexpected("=E=, =L= or =G=")
        difference, sense = left - Polynomial(self._sum(0)), _SENSES.get(relation)
        rows = [] if sense is None else [Constraint(difference * (sense or 1), sense == 0)]
        self._equations[name] = rows

    def _attribute(self) -> None:
        cursor = self._cursor
        name, attribute = cursor.peek(), cursor.peek(2)
        if name not in self._variables and name not in self._equations:
            raise InputError(f"{quote(cursor.text)} is not declared")
        if self._solved or attribute in ("l", "m", "scale", "stage"):
            return self._ignore()
        if attribute == "prior" and "inf" not in (cursor.peek(4), cursor.peek(5)):
            return self._ignore()
        if attribute not in _BOUNDS or name not in self._variables:
            raise InputError(f"{quote(f'{cursor.text}.{attribute}')} is not supported")
        cursor.at += 3
        cursor.expect("=")
        start, sign, value = cursor.at, cursor.sign(), None
        if not cursor.skip("inf"):
            cursor.at = start
            value = _constant(self._sum(0), "a bound that holds a variable is not supported")
        return self._variables[name].bound(_BOUNDS[attribute], value, sign)

    def _solve(self) -> None:
        cursor, model = self._cursor, self._model
        cursor.take()
        if (members := self._models.get(cursor.peek())) is None:
            raise cursor.unexpected("the name of a model")
        for name in members:
            if (rows := self._equations[name]) is None:
                raise InputError(f"the equation {quote(name)} is declared, but not defined")
            model.rows += rows
        while cursor.peek() not in _DIRECTIONS:
            if cursor.take() in (";", END):
                raise InputError("Solve needs minimizing or maximizing, and a variable")
        model.maximize = _DIRECTIONS[cursor.take().lower()]
        if cursor.peek() not in self._variables:
            raise cursor.unexpected("the objective's variable")
        model.objective = Polynomial(self._atom(0))
        self._ignore()
        used = model.objective.names.union(*(row.polynomial.names for row in model.rows))
        model.variables = {name: v for name, v in model.variables.items() if name in used}
        self._solved = model

    def _sum(self, depth: int) -> Terms:
        if depth > MAX_NESTING:
            raise InputError(f"brackets are nested deeper than the limit of {MAX_NESTING}")
        cursor, expansion = self._cursor, self._model.expansion
        total: Terms = {}
        while True:
            product = self._power(depth)
            while cursor.peek() in ("*", "/"):
                operator, factor = cursor.take(), self._power(depth)
                if operator == "/":
                    divisor = _constant(factor, "division by a variable is not a polynomial")
                    factor = {(): expansion.number_power(divisor, -1)}
                product = expansion.multiply(product, factor)
            for monomial, coefficient in product.items():
                expansion.add(total, monomial, coefficient)
            if cursor.peek() not in ("+", "-"):
                return total

    def _power(self, depth: int) -> Terms:
        sign, value = self._cursor.sign(), self._atom(depth)
        while self._cursor.skip("**"):
            turn, exponent = self._cursor.sign(), self._atom(depth)
            value = self._raised(value, exponent, turn)
        return value if sign > 0 else {m: -c for m, c in value.items()}

    def _raised(self, base: Terms, exponent: Terms, sign: int = 1) -> Terms:
        power = _constant(exponent, "a variable exponent is not a polynomial")
        return self._model.expansion.power(base, sign * power)

    def _atom(self, depth: int) -> Terms:
        cursor = self._cursor
        if is_number(word := cursor.peek()):
            number = exact(word)
            cursor.take()
            return {(): number} if number else {}
        if word in self._variables:
            cursor.take()
            return {(self._variables[word].name,): fmpq(1)}
        if word.isidentifier() and cursor.peek(1) not in _BRACKETS:
            raise InputError(f"{quote(cursor.text)} is not a declared variable")
        if word.isidentifier() and not cursor.skip("sqr", "power"):
            raise InputError(f"the function {quote(cursor.text)} is not a polynomial")
        if cursor.peek() not in _BRACKETS:
            raise cursor.unexpected("a number, a variable or a bracket")
        closing, value = _BRACKETS[cursor.take()], self._sum(depth + 1)
        if word == "power":
            cursor.expect(",")
            value = self._raised(value, self._sum(depth + 1))
        cursor.expect(closing)
        return self._raised(value, {(): fmpq(2)}) if word == "sqr" else value


def _constant(terms: Terms, fault: str) -> fmpq:
    if any(terms):
        raise InputError(fault)
    return terms.get((), fmpq(0))
