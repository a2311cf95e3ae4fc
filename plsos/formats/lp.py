"""CPLEX's LP format, and SCIP's PIP format, which adds monomials of any degree."""

from __future__ import annotations

import re
from collections.abc import Callable

from flint import fmpq

from plsos.errors import InputError
from plsos.formats.cursor import END, NUMBER, Cursor, is_number
from plsos.formats.model import Model, Variable
from plsos.problem.expansion import Terms
from plsos.problem.polynomial import Polynomial
from plsos.problem.problem import Problem
from plsos.problem.rational import exact
from plsos.runtime.messages import located, quote

INFINITE = 10**20
"""A bound of this size stands for infinity, in CPLEX and in SCIP."""

_LETTER = r"[^-\s+*^<>=:;\[\]≤≥]"
_NAME = re.compile(rf"(?![\d./]){_LETTER}(?:{_LETTER}|\[[^\s\[\]^*+]*+\])*+")
_TOKEN = re.compile(rf"<?->|[<>=]=|=[<>]|(?i:semi-continuous)|{NUMBER}|{_NAME.pattern}|\S")
_SENSES = dict.fromkeys(("<", "<=", "=<", "≤"), -1) | dict.fromkeys((">", ">=", "=>", "≥"), 1)
_SENSES |= {"=": 0, "==": 0}
_HEADINGS = {
    "minimize": "minimize, minimise, minimum, min",
    "maximize": "maximize, maximise, maximum, max",
    "rows": "subject to, such that, st, s.t., st., lazy constraints",
    "bounds": "bounds, bound",
    "integer": "general, generals, gen, integer, integers, int",
    "binary": "binary, binaries, bin",
    "end": "end",
    "Semi-Continuous": "semi-continuous, semis, semi",
    "SOS": "sos",
    "User Cuts": "user cuts",
    "General Constraints": "general constraints, general constraint, gencons, genconstrs",
    "PWL": "pwl, pwlobj",
}
_SECTIONS = {word: section for section, words in _HEADINGS.items() for word in words.split(", ")}


def read_lp(text: str, path: str, *, pip: bool = False) -> Problem:
    cursor = Cursor((line.partition("\\")[0] for line in text.split("\n")), _TOKEN)
    with cursor.reading(path):
        model = _Reader(cursor, len(text), pip).read()
    with located(path):
        return model.problem()


class _Reader:
    """Names keep their case, and keywords may have any."""

    def __init__(self, cursor: Cursor, length: int, pip: bool) -> None:
        self._cursor, self._model, self._pip = cursor, Model(), pip
        self._model.expansion.allow(length)
        self._variables: dict[str, Variable] = {}
        self._binary: list[Variable] = []

    def read(self) -> Model:
        cursor, model = self._cursor, self._model
        if (section := _SECTIONS.get(cursor.peek())) not in ("minimize", "maximize"):
            raise cursor.unexpected("Minimize or Maximize, with which CPLEX's LP format starts")
        cursor.take()
        self._label()
        model.maximize, model.objective = section == "maximize", self._sum(objective=True)
        entries: dict[str, Callable[[], object]] = {"rows": self._row, "bounds": self._bound}
        entries |= {"integer": self._integer, "binary": self._zero_or_one}
        while cursor.peek():
            heading = self._heading()
            if not heading:
                raise cursor.unexpected("+, - or a section such as Subject To")
            if (section := _SECTIONS[heading]) == "end":
                break
            start, cursor.at = cursor.at, cursor.at + len(heading.split())
            while cursor.peek() and not self._heading():
                if section not in entries:
                    cursor.at = start
                    raise InputError(f"the section {quote(section)} is not supported")
                entries[section]()
        else:
            model.notes.append("the file has no End line, so it may have been cut off")
        for v in self._binary:
            v.lower = max(fmpq(0), v.lower or fmpq(0))
            v.upper = fmpq(1) if v.upper is None else min(fmpq(1), v.upper)
        return model

    def _heading(self) -> str | None:
        """The keyword of a section, if one starts here. A variable may be spelled as one is."""
        cursor = self._cursor
        if cursor.line() == cursor.line(-1) and cursor.peek() not in ("subject", "such"):
            return None
        if (pair := f"{cursor.peek()} {cursor.peek(1)}") in _SECTIONS:
            return pair
        if cursor.peek() not in _SECTIONS or cursor.peek(1) in (":", *_SENSES):
            return None
        alone = cursor.line(1) != cursor.line()
        return cursor.peek() if alone or cursor.text not in self._variables else None

    def _label(self) -> None:
        self._cursor.at += 2 * (self._cursor.peek(1) == ":")

    def _at_name(self) -> bool:
        cursor = self._cursor
        return bool(_NAME.fullmatch(cursor.text)) and cursor.peek(1) != ":" and not self._heading()

    def _variable(self) -> Variable:
        cursor = self._cursor
        if not self._at_name() or cursor.peek() in ("inf", "infinity", "nan"):
            raise cursor.unexpected("a variable")
        if cursor.text not in self._variables:
            if re.match(r"(?i)(exp|log\d*|ln|sqrt|abs|sin|cos|tan|pow)\(", cursor.text):
                name = cursor.text.partition("(")[0]
                raise InputError(f"the function {quote(name)} is not a polynomial")
            self._variables[cursor.text] = self._model.declare(cursor.text)
            self._variables[cursor.text].lower = fmpq(0)
        return self._variables[cursor.take()]

    def _number(self) -> fmpq:
        if not is_number(self._cursor.peek()):
            raise self._cursor.unexpected("a number")
        number = exact(self._cursor.peek())
        self._cursor.take()
        return number

    def _sum(self, *, objective: bool = False, inner: bool = False) -> Polynomial:
        cursor, first = self._cursor, True
        total: Terms = {}
        if objective and (cursor.peek() == END or self._heading()):
            return Polynomial()
        while first or cursor.peek() in ("+", "-") or (cursor.peek() == "[" and not inner):
            first, sign = False, fmpq(cursor.sign())
            if not inner and cursor.skip("["):
                terms = self._sum(inner=True).terms
                cursor.expect("]")
                if cursor.skip("/"):
                    sign *= self._model.expansion.number_power(self._number(), -1)
                elif objective:
                    raise cursor.unexpected("/ 2, which follows an objective's square brackets")
            else:
                terms = self._term(inner or self._pip)
            for monomial, coefficient in terms.items():
                self._model.expansion.add(total, monomial, sign * coefficient)
        return Polynomial(total)

    def _term(self, products: bool) -> Terms:
        cursor, expansion = self._cursor, self._model.expansion
        term: Terms = {(): fmpq(1)}
        if is_number(cursor.peek()):
            term = {(): self._number()}
            if not (cursor.skip("*") or self._at_name()):
                return term
        while True:
            factor: Terms = {(self._variable().name,): fmpq(1)}
            if cursor.skip("^"):
                factor = expansion.power(factor, cursor.sign() * self._number())
            term = expansion.multiply(term, factor)
            if not (cursor.skip("*") or (products and self._at_name())):
                return term

    def _sense(self) -> int:
        if self._cursor.peek() not in _SENSES:
            raise self._cursor.unexpected("+, -, <=, >= or =")
        return _SENSES[self._cursor.take()]

    def _value(self) -> tuple[fmpq | None, int]:
        """A number or None for infinity, and its sign."""
        sign = self._cursor.sign()
        if self._cursor.skip("inf", "infinity") or (number := self._number()) >= INFINITE:
            return None, sign
        return sign * number, sign

    def _row(self) -> None:
        cursor, row = self._cursor, Variable("this row")
        self._label()
        left = self._sum()
        row.bound(self._sense(), *self._value())
        if cursor.peek() in ("->", "<->"):
            raise InputError("an indicator constraint is not supported")
        if cursor.line() == cursor.line(-1) and cursor.peek(1) != ":" and cursor.peek() != "end":
            raise cursor.unexpected("a new line, as only a number may be on the right")
        self._model.rows += row.constraints(left)

    def _bound(self) -> None:
        cursor = self._cursor
        before = not self._at_name() or cursor.peek() in ("inf", "infinity")
        if before:
            value, sense = self._value(), self._sense()
        variable = self._variable()
        if before:
            variable.bound(-sense, *value)
        if cursor.skip("free"):
            variable.lower = variable.upper = None
        elif not before or cursor.peek() in _SENSES:
            variable.bound(self._sense(), *self._value())

    def _integer(self) -> Variable:
        variable = self._variable()
        variable.integer = True
        return variable

    def _zero_or_one(self) -> None:
        self._binary.append(self._integer())
