import random
from fractions import Fraction

import pytest
import sympy
from flint import fmpq

from plsos.errors import InputError
from plsos.formats.load import load_problem
from plsos.problem.input_limits import MAX_CHARACTERS, MAX_DEGREE, MAX_NESTING, MAX_TERMS
from plsos.problem.parser import Parser, parse_polynomial
from plsos.problem.polynomial import Polynomial
from plsos.problem.problem import Problem


def to_sympy(polynomial):
    return sympy.Add(
        *(
            sympy.Rational(int(c.p), int(c.q)) * sympy.Mul(*map(sympy.Symbol, m))
            for m, c in polynomial.terms.items()
        )
    )


def referee(text):
    return sympy.expand(sympy.sympify(text, rational=True))


@pytest.mark.parametrize(
    ("typed", "plain"),
    [
        ("-x^2", "-(x**2)"),
        ("- -x - +y", "x - y"),
        ("2x + 2 x y", "2*x + 2*x*y"),
        ("3(x+1)(x-1)y", "3*(x**2 - 1)*y"),
        ("x(1 - x)", "x - x**2"),
        ("x²y³ − 2·x × y¹⁰", "x**2*y**3 - 2*x*y**10"),
        ("x^2y", "x**2*y"),
        ("2^3^2 + 2^-1*x + 10⁻²", "512 + x/2 + 1/100"),
        ("1e−3x + .5 + 2.E+1 + 0.1", "x/1000 + 103/5"),
        ("x^4/4 + 1/3 x^6", "x**4/4 + x**6/3"),
        ("x/2/3*y", "x*y/6"),
        ("x\u00a0+\u202f1\n\t+ y\u200b", "x + y + 1"),
        ("[x + {y - 1}]^{2}", "(x + y - 1)**2"),
        ("𝑥₁ + x1 + x_{2} + x_2", "2*x1 + 2*x_2"),
        ("e\u0301 + é + θ", "2*é + θ"),
        ("x^0 + 0^0 + (x - x)^3 + (-1)^(10^30 + 1) + x^2.0", "1 + x**2"),
    ],
)
def test_formulas_as_typed(typed, plain):
    assert to_sympy(parse_polynomial(typed)) == referee(plain)


def test_indexed_and_quoted_names():
    found = parse_polynomial("x[1]*x[ 2, 3 ] + `BRK.B`^2 + `pi`")
    assert found.terms == {("x[1]", "x[2,3]"): 1, ("BRK.B", "BRK.B"): 1, ("pi",): 1}


@pytest.mark.parametrize(
    ("text", "column", "reason"),
    [
        ("1,5*x", 2, "decimals with a point"),
        ("2 + sin(x)", 5, "function"),
        ("sin x", 1, "function"),
        ("f(x)", 1, "function or an index"),
        ("x + x(1)", 5, "function or an index"),
        ("x[i]", 1, "function or an index"),
        ("x^-1", 3, "negative power"),
        ("x⁻¹", 2, "negative power"),
        ("x^0.5", 3, "fractional power"),
        ("x^1/2", 3, "root"),
        ("2^x", 3, "exponent"),
        ("xⁿ", 2, "expected an operator"),
        ("1/x", 3, "division by a variable"),
        ("x/(1-1)", 3, "division by zero"),
        ("x/2y", 4, "divisor"),
        ("1 000*x", 3, "operator is missing"),
        ("1_000*x", 2, "expected an operator"),
        ("1.2.3", 4, "operator is missing"),
        ("1e -3", 2, "unfinished exponent"),
        ("NaN*x", 1, "not a finite"),
        ("pi*x", 1, "not a finite rational"),
        ("(x + 1", 7, "text ends"),
        ("x + 1)", 6, "expected the end"),
        ("x +", 4, "text ends"),
        ("", 1, "text ends"),
        ("x >= 1", 3, "separately"),
        ("x + 1\n y", 2, "between two lines"),
        ("open('f')", 1, "function"),
    ],
)
def test_errors_point_at_the_place(text, column, reason):
    with pytest.raises(InputError, match=reason) as caught:
        parse_polynomial(text)
    message, _, caret = str(caught.value).split("\n")
    assert message.endswith(f"column {column})")
    assert caret == " " * (3 + column) + "^"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-1 <= x ≤ 2", [("x + 1", False), ("2 - x", False)]),
        ("3 ≥ x > y", [("3 - x", False), ("x - y", False)]),
        ("x = 1", [("x - 1", True)]),
        ("x\n + y\n == 1", [("x + y - 1", True)]),
        ("0 <= 1", [("1", False)]),
    ],
)
def test_constraints(text, expected):
    found = [(to_sympy(c.polynomial), c.equality) for c in Parser(text).constraints()]
    assert found == [(referee(p), equality) for p, equality in expected]


@pytest.mark.parametrize(
    "text",
    ["x", "x != 1", "0 <= x >= 1", "x >= 0 and y >= 0", "x >= 0\ny >= 0", "x >= 0\n-y >= 1",
     "x, y >= 0", "x >= 0; y >= 0", "x <= inf"],
)  # fmt: skip
def test_doubtful_constraints_are_refused(text):
    with pytest.raises(InputError, match="column"):
        Parser(text).constraints()


PAST_A_LIMIT = {
    "degree": lambda: "(x+y+z)^100000",
    "degree of a product": lambda: "x*" * MAX_DEGREE + "x",
    "expansion": lambda: "(x+y+z)^900",
    "tower": lambda: "9^9^9^9",
    "exponent": lambda: "1e999999999*x",
    "digits": lambda: "1" * 100_000,
    "growing denominator": lambda: "+".join(f"1/{10**50 + i}" for i in range(1000)),
    "brackets": lambda: "(" * 100_000 + "x" + ")" * 100_000,
    "powers": lambda: "1^" * 100_000 + "1",
    "terms": lambda: "x+" * (MAX_TERMS + 1) + "x",
    "memory": lambda: "+".join(f"x{i}^1000" for i in range(10_000)),
    "length": lambda: "x" + " " * MAX_CHARACTERS,
}


@pytest.mark.parametrize("case", PAST_A_LIMIT)
def test_past_a_limit(case):
    with pytest.raises(InputError, match="limit of") as caught:
        parse_polynomial(PAST_A_LIMIT[case]())
    assert len(str(caught.value)) < 400


def test_up_to_the_limits():
    assert parse_polynomial("(" * MAX_NESTING + "x" + ")" * MAX_NESTING).terms == {("x",): 1}
    assert parse_polynomial(f"x^{MAX_DEGREE}").degree == MAX_DEGREE
    assert parse_polynomial("-" * 10_001 + "x").terms == {("x",): -1}
    many = parse_polynomial(" + ".join(f"{i}*x{i}" for i in range(1, 20_001)))
    assert many.terms == {(f"x{i}",): i for i in range(1, 20_001)}


def test_the_formulas_of_a_problem_share_one_allowance():
    wide = "(" + "+".join(f"x{i}" for i in range(800)) + ")"
    Problem("0", "(x+1)^200 >= 0")
    with pytest.raises(InputError, match=r"constraint \d+: multiplying"):
        Problem("0", ["(x+1)^200 >= 0"] * 20)
    with pytest.raises(InputError, match="objective: multiplying"):
        Problem(f"{wide}*{wide}")


def random_formula(rng, depth):
    if depth == 0:
        return rng.choice(["x", "y", "x10", "3", "0.25", "1e-2", "7"])
    a, b = random_formula(rng, depth - 1), random_formula(rng, rng.randrange(depth))
    forms = ["{} + {}", "{} - {}", "{}*{}", "-{}*({})", "({})^2 - {}", "({})/7*{}", "{}*-{}"]
    return rng.choice(forms).format(a, b)


def test_random_formulas_agree_with_sympy():
    rng = random.Random(1)
    for _ in range(150):
        text = random_formula(rng, 4)
        assert to_sympy(parse_polynomial(text)) == referee(text), text


def test_printing_round_trips():
    rng = random.Random(2)
    for _ in range(150):
        terms = {}
        for _ in range(rng.randrange(6)):
            monomial = tuple(sorted(rng.choices(["x2", "x10", "e", "θ"], k=rng.randrange(5))))
            value = rng.choice([1, -1, rng.randint(-999, 999), rng.getrandbits(90)]) * rng.choice(
                [1, Fraction(10) ** rng.randint(-30, 30), Fraction(1, 2**70), Fraction(1, 21)]
            )
            terms[monomial] = fmpq(value.numerator, value.denominator)
        polynomial = Polynomial(terms)
        assert parse_polynomial(str(polynomial)).terms == polynomial.terms
        assert referee(str(polynomial)) == to_sympy(polynomial)


def test_numbers_longer_than_pythons_own_limit_round_trip():
    polynomial = Polynomial({("x",): fmpq(7**9000, 2**30000), (): fmpq(1, 10**9000)})
    assert parse_polynomial(str(polynomial)).terms == polynomial.terms


def test_arbitrary_text_gives_a_problem_or_an_input_error(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rng = random.Random(3)
    pieces = [*"xxye0129..++--**/^^(())[]{}<>=,_ \n`²⁻₁−≤½٣\0\ud800\u0301", "sin", "1e9", "<="]
    accepted = 0
    for _ in range(8000):
        text = "".join(
            rng.choice(pieces) if rng.random() < 0.95 else chr(rng.randrange(0x3000))
            for _ in range(rng.randrange(8))
        )
        for arguments in ((text,), ("x", text)):
            try:
                objective = load_problem(*arguments).objective
            except InputError:
                continue
            accepted += 1
            assert parse_polynomial(str(objective)).terms == objective.terms
    assert accepted > 200
