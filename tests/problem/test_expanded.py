"""The shortcut for long sums, against the parser that reads token by token, and against SymPy."""

import numpy as np
import pytest
import sympy

from plsos import InputError, Problem
from plsos.problem import parser
from plsos.problem.expanded import read_expanded

NUMBERS = ["2", "0", "1.", ".5", "007", "1e-3", "2.5E+2", "1/3", "0.1/7"]
POWERS = ["x", "y^2", "z**3", "x_1", "w[1,2]", "e", "E^10"]
FAULTS = [
    *"+-*/^()=<.e², \n",
    "sin",
    "pi",
    "^0",
    "/0",
    "^-1",
    "1e999",
    "<=",
    "x^1/2",
    "w[,]",
    "\xa0",
]


def formula(rng):
    def term():
        factors = [*rng.choice(NUMBERS, rng.integers(2)), *rng.choice(POWERS, rng.integers(4))]
        return str(rng.choice(["*", " * "])).join(factors) or "1"

    signs = rng.choice([" + ", " - ", "+", "-", "\n  - "], rng.integers(1, 6))
    return rng.choice(["", "-", " + "]) + term() + "".join(sign + term() for sign in signs)


def outcome(text, long, monkeypatch):
    monkeypatch.setattr(parser, "LONG", long)
    found = []
    for parts in ((text,), ("0", f"{text} <= 1/2 - x"), ("0", f"y == {text}")):
        try:
            problem = Problem(*parts)
        except InputError as error:
            found.append(str(error))
        else:
            sides = [(c.polynomial.terms, c.equality, c.strict) for c in problem.constraints]
            found.append((problem.objective.terms, sides, problem.variables, problem.notes))
    return found


def test_both_readers_give_the_same_polynomial_or_the_same_error(monkeypatch):
    rng = np.random.default_rng(0)
    for _ in range(300):
        text = formula(rng)
        assert read_expanded(text, lambda factor: (factor,)) is not None
        at = rng.integers(len(text) + 1)
        for variant in text, text[:at] + rng.choice(FAULTS) + text[at:], text[:at] + text[at + 1 :]:
            assert outcome(variant, 0, monkeypatch) == outcome(variant, 10**9, monkeypatch), variant


def test_a_long_sum_is_read_without_its_tokens(monkeypatch):
    x, y, z = sympy.symbols("x y z")
    expected = sympy.expand((x - 2 * y + 3 * z - 1) ** 9)
    text, tokenised = str(expected), []
    monkeypatch.setattr(parser.Tokens, "__init__", noting(parser.Tokens.__init__, tokenised))
    assert Problem(text).objective.terms == Problem(expected).objective.terms
    assert max(map(len, tokenised)) < 5


def noting(initialise, texts):
    return lambda self, text: texts.append(text) or initialise(self, text)


@pytest.mark.parametrize(
    ("last", "message"),
    [("*".join(["y^99"] * 11), "degree"), ("1e200*y", "too large"), ("q", "'q'")],
)
def test_a_long_sum_keeps_to_the_limits(last, message):
    text = " + ".join(f"{k}*x^{k % 90 + 1}*y^{k // 90 + 1}" for k in range(1, 500))
    with pytest.raises(InputError, match=message):
        Problem(f"{text} + {last}", variables="x y")
