"""SymPy's expressions and relations, read through their attributes without importing SymPy."""

from __future__ import annotations

from typing import Any

from flint import fmpq

from plsos.errors import InputError
from plsos.problem.expansion import Expansion, Terms
from plsos.problem.input_limits import MAX_NESTING
from plsos.problem.names import variable_name
from plsos.problem.polynomial import Constraint, Polynomial
from plsos.problem.rational import exact
from plsos.runtime.messages import quote

_ASSUMPTIONS = ("integer", "nonnegative", "nonpositive")


def is_sympy(value: object) -> bool:
    return any(
        kind.__name__ == "Basic" and kind.__module__.startswith("sympy.")
        for kind in type(value).__mro__
    )


class SympyReader:
    """Converts the expressions of one problem."""

    def __init__(self, expansion: Expansion) -> None:
        self.notes: list[str] = []
        self._expansion = expansion
        self._names: dict[Any, str] = {}
        self._symbols: dict[str, Any] = {}

    def polynomial(self, expression: Any) -> Polynomial:
        if getattr(expression, "is_Poly", False):
            expression = expression.as_expr()
        if getattr(expression, "shape", None) == (1, 1) and expression.is_Matrix:
            expression = expression[0, 0]
        return Polynomial(self._terms(expression, 0))

    def constraints(self, relation: Any) -> list[Constraint]:
        kind = type(relation).__name__
        if kind == "And":
            return [c for part in relation.args for c in self.constraints(part)]
        if kind in ("BooleanTrue", "BooleanFalse"):  # SymPy has already decided it
            return [Constraint(Polynomial.constant(1 if relation else -1))]
        operator = getattr(relation, "rel_op", None)
        if operator not in ("<=", ">=", "==", "<", ">"):
            raise InputError(f"{quote(str(relation))} is not a constraint; use <=, >= or sympy.Eq")
        difference = self.polynomial(relation.lhs) - self.polynomial(relation.rhs)
        difference = -difference if "<" in operator else difference
        return [Constraint(difference, operator == "==", strict=operator in ("<", ">"))]

    def name(self, symbol: Any) -> str:
        if symbol not in self._names:
            if not _is_variable(symbol):
                raise InputError(f"{quote(str(symbol))} is not a variable")
            name = self._names[symbol] = variable_name(str(symbol))
            if self._symbols.setdefault(name, symbol) != symbol:
                raise InputError(f"two different SymPy symbols are named {quote(name)}; rename one")
            if any(getattr(symbol, f"is_{assumption}") for assumption in _ASSUMPTIONS):
                self.notes = [
                    "assumptions on SymPy symbols, such as positive or integer, are not "
                    "constraints here, and SymPy may have used them to drop a constraint"
                ]
        return self._names[symbol]

    def _terms(self, node: Any, depth: int) -> Terms:
        if depth > 2 * MAX_NESTING:  # a bracket is a sum inside a product
            raise InputError(f"the expression is nested deeper than the limit of {MAX_NESTING}")
        expansion = self._expansion
        expansion.spend(1)
        total: Terms = {}
        if _is_variable(node):
            return {(self.name(node),): fmpq(1)}
        if getattr(node, "is_Rational", False):
            expansion.add(total, (), fmpq(int(node.p), int(node.q)))
        elif getattr(node, "is_Float", False):
            is_double = node == type(node)(float(node))
            expansion.add(total, (), exact(float(node) if is_double else str(node)))
        elif getattr(node, "is_Add", False):
            for part in node.args:
                for monomial, coefficient in self._terms(part, depth + 1).items():
                    expansion.add(total, monomial, coefficient)
        elif getattr(node, "is_Mul", False):
            total = {(): fmpq(1)}
            for part in node.args:
                total = expansion.multiply(total, self._terms(part, depth + 1))
        elif getattr(node, "is_Pow", False):
            base, exponent = (self._terms(part, depth + 1) for part in node.args)
            try:
                if any(exponent):
                    raise InputError("an exponent must be a whole number")
                total = expansion.power(base, exponent.get((), fmpq(0)))
            except InputError as error:
                raise InputError(f"{error} (in {_shown(node)})") from None
        else:
            raise InputError(f"{_shown(node)} is not a polynomial with rational coefficients")
        return total


def _is_variable(node: Any) -> bool:
    if type(node).__name__ in ("Indexed", "MatrixElement"):
        return all(index.is_Integer for index in node.args[1:])
    return bool(getattr(node, "is_Symbol", False))


def _shown(node: Any) -> str:
    try:
        return quote(str(node))
    except ValueError:  # Python refuses to print an integer of more than 4,300 digits
        return type(node).__name__
