"""A checker of run files that follows docs/run-file.md, and shares no code with plsos."""

import json
import math
import re
from fractions import Fraction

from sympy import QQ, ring


def check(text):
    """Raise AssertionError unless the run file proves what it states."""
    run = json.loads(text)
    problem, proof = run["problem"], run["certificate"]
    names = problem["variables"]
    assert run["variables"] == names and ("minimize" in problem) != ("maximize" in problem)
    field, *symbols = ring([f"v{i}" for i in range(len(names) + 1)], QQ)
    new = dict(zip(names, symbols, strict=False))
    old = dict(new)

    def number(word):
        return QQ(*Fraction(word).as_integer_ratio())

    def formula(line):
        terms = [] if line.startswith("-") else [field(1)]
        for word, power in re.findall(r"(`[^`]*`|[0-9][^\s*]*|[+-]|[^\s*^+-]+)(?:\^(\d+))?", line):
            if word in "+-":
                terms.append(field(int(word + "1")))
            else:
                base = number(word) if word[0].isdigit() else old[word.strip("`")]
                terms[-1] *= base ** int(power or 1)
        return sum(terms)

    def polynomial(terms):
        powers = ((c, math.prod(new[x] ** e for x, e in m.items())) for c, m in terms)
        return sum((field(number(c)) * monomial for c, monomial in powers), field(0))

    for name, (centre, scale) in proof["change"].items():
        assert number(scale) != 0
        old[name] = new[name] * number(scale) + number(centre)
    g = {i: formula(line[:-5]) for i, line in enumerate(problem["subject_to"])}
    equal = {i for i, line in enumerate(problem["subject_to"]) if line.endswith(" == 0")}
    assert all(line.endswith((" == 0", " >= 0")) for line in problem["subject_to"])
    assert all(i in equal for i, _ in proof["ideal"])
    right = sum((g[i] * polynomial(psi) for i, psi in proof["ideal"]), field(0))
    for block in proof["squares"]:
        b, scale = [polynomial(p) for p in block["basis"]], number(block["scale"])
        columns = zip(*(map(int, row.split()) for row in block["root"]), strict=True)
        total = sum(sum(e * p for e, p in zip(c, b, strict=True)) ** 2 * scale for c in columns)
        margin = [0] * len(b)
        for i, j, value in block["slack"]:
            assert 0 <= i <= j < len(b)
            total += b[i] * b[j] * number(value) * (1 if i == j else 2)
            for k in {i, j}:
                margin[k] += number(value) if i == j else -abs(number(value))
        assert scale >= 0 and min(margin) >= 0
        for factor in block["factors"]:
            assert all(i in g and (i in equal or number(w) >= 0) for i, w in factor)
            total *= sum(g[i] * number(w) for i, w in factor)
        right += total
    if run["status"] == "infeasible":
        assert proof["bound"] is None and right == -1
        return
    assert run["status"] in ("optimal", "bounded") and proof["bound"] is not None
    sense, key, sign = (
        ("maximize", "upper", -1) if "maximize" in problem else ("minimize", "lower", 1)
    )
    assert sign * (Fraction(proof["bound"]) - Fraction(run[f"{key}_bound"])) >= 0
    assert right == (formula(problem[sense]) - number(proof["bound"])) * sign
