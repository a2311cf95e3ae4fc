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
    stating = {"minimize", "maximize", "subject_to", "binary", "integer"}
    assert not set(run) & stating - ({"integer"} if run["format"] == 1 else set())
    assert set(problem) <= {"variables", *stating} - {"binary"}
    field, *symbols = ring([f"v{i}" for i in range(len(names) + 1)], QQ)
    symbol = dict(zip(names, symbols, strict=False))

    def number(word):
        return QQ(*Fraction(word).as_integer_ratio())

    def formula(line):
        terms = [] if line.startswith("-") else [field(1)]
        for word, power in re.findall(r"(`[^`]*`|[0-9][^\s*]*|[+-]|[^\s*^+-]+)(?:\^(\d+))?", line):
            if word in "+-":
                terms.append(field(int(word + "1")))
            else:
                base = number(word) if word[0].isdigit() else symbol[word.strip("`")]
                terms[-1] *= base ** int(power or 1)
        return sum(terms)

    def polynomial(terms):
        powers = ((c, math.prod(symbol[x] ** e for x, e in m.items())) for c, m in terms)
        return sum((field(number(c)) * monomial for c, monomial in powers), field(0))

    def identity(leaf, constraints):
        assert all(number(scale) != 0 for _, scale in leaf["change"].values())
        change = [
            (symbol[x], symbol[x] * number(s) + number(c)) for x, (c, s) in leaf["change"].items()
        ]
        g = {i: p.compose(change) for i, (p, _) in enumerate(constraints)}
        kind = {i: relation for i, (_, relation) in enumerate(constraints)}
        assert all(kind.get(i) == "==" for i, _ in leaf["ideal"])
        right = sum((g[i] * polynomial(psi) for i, psi in leaf["ideal"]), field(0))
        for block in leaf["squares"]:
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
                assert all(i in g and (kind[i] == "==" or number(w) >= 0) for i, w in factor)
                total *= sum(g[i] * number(w) for i, w in factor)
            right += total
        if leaf["bound"] is None:
            assert all(kind.get(i) == ">" for i in leaf.get("strict", []))
            assert right == -math.prod(g[i] for i in leaf.get("strict", []))
        else:
            assert proof["bound"] is not None
            assert sign * (number(leaf["bound"]) - number(proof["bound"])) >= 0
            bound, rounding = number(leaf["bound"]), number(leaf.get("rounding", "0"))
            assert right == (formula(problem[sense]).compose(change) - bound) * sign + rounding
            if rounding:
                offset, step = grid(formula(problem[sense]))
                assert 0 < rounding < step and ((bound - offset) / step).denominator == 1

    def gcd(values):
        common = math.lcm(*(int(v.denominator) for v in values))
        return QQ(math.gcd(*(int(v * common) for v in values)), common)

    def grid(objective):
        units, odd, offset, steps = {}, set(), 0, []
        for k, v in enumerate(symbols):
            own = (h for h, kind in stated if kind == "==" and sum(h.degrees()) == h.degree(v) == 2)
            for lines in ([line.monic() for line, _ in h.factor_list()[1]] for h in own):
                if len(lines) == 2 and k not in units:
                    roots = [line.const() for line in lines]
                    units[k] = gcd(roots)
                    odd |= {k} if all(int(root / units[k]) % 2 for root in roots) else set()
        for powers, c in objective.terms():
            used = {k for k, e in enumerate(powers) if e}
            assert used <= set(units)
            offset += (size := c * math.prod(units[k] ** powers[k] for k in used))
            steps += [size * (1 + (used <= odd))] if used else []
        return offset, gcd(steps)

    sense, key, sign = (
        ("maximize", "upper", -1) if "maximize" in problem else ("minimize", "lower", 1)
    )
    assert all(line.endswith((" == 0", " >= 0")) for line in problem["subject_to"])
    stated = [(formula(line[:-5]), line[-4:-2]) for line in problem["subject_to"]]
    whole = set(problem.get("integer", []))
    for x, v in symbol.items():
        whole |= {x for h, kind in stated if kind == "==" and h and h.monic() == v * v - v}

    waiting = [stated]
    for step in {1: [proof], 2: proof.get("cases"), 3: proof.get("cases", [proof])}[run["format"]]:
        assert waiting
        constraints = waiting.pop()
        if "split" in step:
            p = polynomial(step["split"])
            integral = all(number(c).denominator == 1 and set(m) <= whole for c, m in step["split"])
            waiting.append([*constraints, (-p - 1, ">=") if integral else (-p, ">")])
            waiting.append([*constraints, (p, ">=")])
        else:
            identity(step, constraints)
    assert not waiting
    if run["status"] == "infeasible":
        assert proof["bound"] is None
    else:
        assert run["status"] in ("optimal", "bounded") and proof["bound"] is not None
        assert sign * (Fraction(proof["bound"]) - Fraction(run[f"{key}_bound"])) >= 0
