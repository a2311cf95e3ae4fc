"""A certificate as weighted squares of polynomials in the user's own variables."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context, Decimal
from functools import cache

from flint import fmpq

from plsos.certificate.verify import Cases, Certificate, Squares, leaves, multiplier
from plsos.problem.polynomial import Constraint, Monomial, Polynomial
from plsos.problem.problem import Problem
from plsos.problem.rational import format_number

DIGITS = 7  # as in the report of a solve
NEGLIGIBLE = fmpq(1, 10**DIGITS)  # a part this much smaller than the largest is below those digits
# The rounded form lists this many of each, which keeps a typical proof within one screen.
MAX_CASES, MAX_PARTS, MAX_SQUARES, MAX_TERMS = 3, 12, 6, 8
_ONE = fmpq(1)


@dataclass(frozen=True, eq=False)
class WeightedSquares:
    """A weighted sum of squares, `polynomial`·Σ weight·p², over the (weight, p) in `squares`.

    Each weight is positive.

    `polynomial` is the product of `factors`, each a sum of constraints that is ≥ 0 where they hold.
    """

    polynomial: Polynomial
    factors: tuple[Polynomial, ...]
    squares: tuple[tuple[fmpq, Polynomial], ...]


@dataclass(frozen=True, eq=False, repr=False)
class Proof:
    """The exact identity `left` = Σ `multipliers` + Σ ψ·h, over the (h, ψ) in `equalities`.

    `left` is f − bound, or bound − f for a maximum, or −1 if `bound` is None: no feasible point.
    Where the objective's values lie on a grid, `rounded` is the first of them within `bound`.
    """

    left: Polynomial
    bound: fmpq | None
    maximize: bool
    multipliers: tuple[WeightedSquares, ...]
    equalities: tuple[tuple[Polynomial, Polynomial], ...]
    _reach: Mapping[str, fmpq] = field(default_factory=dict)
    rounded: fmpq | None = None

    def text(self, *, exact: bool = False) -> str:
        """The identity, short and rounded; or with `exact`, every term and every digit."""
        left = self.left if self.bound is None else "bound - f" if self.maximize else "f - bound"
        lines = ["The exact identity." if exact else f"Rounded to {DIGITS} digits, so not exact."]
        if self.bound is not None:
            outward = ROUND_CEILING if self.maximize else ROUND_FLOOR
            bound = self.bound if exact else _rounded(self.bound, outward)
            lines.append(
                f"With f the objective and bound {'=' if exact else '~'} {format_number(bound)}:"
            )
        body = list(self._every_line() if exact else self._short_lines())
        lines += ["", f"{left} =", *(body or ["  0"])]
        if self.rounded is not None:
            claim = f"f {'<=' if self.maximize else '>='} {format_number(self.rounded)}"
            lines += ["", f"The values of f lie on a grid, so {claim}."]
        return "\n".join(lines)

    def __repr__(self) -> str:
        return self.text()

    def _every_line(self) -> Iterator[str]:
        for part in self.multipliers:
            yield "  + " + "".join(f"({g}) * " for g in part.factors) + "["
            yield from (_square(w, str(p)) for w, p in part.squares)
            yield "    ]"
        yield from (f"  + ({h}) * ({psi})" for h, psi in self.equalities)

    def _short_lines(self) -> Iterator[str]:
        reach = self._reach
        sizes = []
        for part in self.multipliers:
            outside = _size(part.polynomial, reach)
            sizes.append([outside * w * _size(p, reach) ** 2 for w, p in part.squares])
        products = [_size(h, reach) * _size(psi, reach) for h, psi in self.equalities]
        floor = NEGLIGIBLE * max([*map(max, sizes), *products], default=0)

        listed = 0
        for k in _largest([max(row) for row in sizes], floor, MAX_PARTS):
            part = self.multipliers[k]
            yield "  + " + "".join(f"({_brief(g, reach)}) * " for g in part.factors) + "["
            for i in _largest(sizes[k], floor, MAX_SQUARES):
                weight, p = part.squares[i]
                yield _square(_rounded(weight), _brief(p, reach))
                listed += 1
            yield "    ]"
        chosen = _largest(products, floor, MAX_PARTS)
        for k in chosen:
            h, psi = self.equalities[k]
            yield f"  + ({_brief(h, reach)}) * ({_brief(psi, reach)})"

        every = [size for row in sizes for size in row] + products
        tiny = sum(size < floor for size in every)
        if more := len(every) - tiny - listed - len(chosen):
            yield f"  + {more:,} more, not listed"
        if tiny:
            yield f"  + {tiny:,} more at rounding level, each below 1e-{DIGITS} of the largest"


@dataclass(frozen=True, eq=False, repr=False)
class ProofByCases:
    """`cases` cover the feasible set. Each is a pair: its conditions as text, and its `Proof`."""

    bound: fmpq | None
    cases: tuple[tuple[tuple[str, ...], Proof], ...]

    def text(self, *, exact: bool = False) -> str:
        """The first few cases, rounded; or with `exact`, all of them in full."""
        parts = [f"A proof by {len(self.cases):,} cases."]
        for number, (conditions, proof) in enumerate(self.cases[: None if exact else MAX_CASES], 1):
            where = "".join(f"\n  {condition}" for condition in conditions)
            parts.append(f"Case {number}, where{where}\n{proof.text(exact=exact)}")
        if more := len(self.cases) + 1 - len(parts):
            parts.append(f"{more:,} more, not listed.")
        return "\n\n".join(parts)

    def __repr__(self) -> str:
        return self.text()


def readable(problem: Problem, proof: Certificate | Cases) -> Proof | ProofByCases:
    """The identities of a proof that `verify` accepts, with their changes of variables undone."""
    if isinstance(proof, Certificate):
        return _identity(problem, problem.constraints, proof)
    stated = cache(lambda c: f"{c.polynomial} {'>' if c.strict else '>='} 0")
    cases = tuple(
        (tuple(map(stated, known[len(problem.constraints) :])), _identity(problem, known, leaf))
        for known, leaf in leaves(problem, proof)
    )
    return ProofByCases(proof.bound, cases)


def _identity(
    problem: Problem, constraints: Sequence[Constraint], certificate: Certificate
) -> Proof:
    back = {name: (-c / s, 1 / s) for name, (c, s) in certificate.change.items()}
    reach = {name: abs(c) + abs(s) for name, (c, s) in certificate.change.items()}
    multipliers = []
    for block in certificate.squares:
        # Each factor's largest weight moves to the squares, so a constraint shows as it was given.
        units = [max((abs(w) for _, w in factor), default=fmpq(0)) for factor in block.factors]
        if not all(units):
            continue
        factors = tuple(
            multiplier([factor], constraints.__getitem__) * (1 / unit)
            for factor, unit in zip(block.factors, units, strict=True)
        )
        unit = math.prod(units, start=fmpq(1))
        basis = [b.substitute(back) for b in block.basis]
        squares = tuple(_monic(w * unit, p, reach) for w, p in _squares(block, basis) if w and p)
        if squares and all(factors):
            product = math.prod(factors, start=Polynomial.constant(1))
            multipliers.append(WeightedSquares(product, factors, squares))
    equalities = tuple(
        (constraints[i].polynomial, psi.substitute(back)) for i, psi in certificate.ideal if psi
    )
    bound, sign = certificate.bound, -1 if problem.maximize else 1
    if bound is None:
        strict = (constraints[index].polynomial for index in certificate.strict)
        left = math.prod(strict, start=Polynomial.constant(-1))
    else:
        bound = bound - sign * certificate.rounding
        left = (problem.objective - bound) * sign
    rounded = certificate.bound if certificate.rounding else None
    return Proof(left, bound, problem.maximize, tuple(multipliers), equalities, reach, rounded)


def written_terms(certificate: Certificate | Cases) -> int:
    """An upper estimate of the terms that `readable` writes. A shift turns xᵉ into e + 1 terms."""
    if isinstance(certificate, Cases):
        steps = certificate.steps
        return sum(written_terms(step) for step in steps if isinstance(step, Certificate))
    shifted = {name for name, (centre, _) in certificate.change.items() if centre}

    def terms(p: Polynomial) -> int:
        return sum(math.prod(e + 1 for x, e in Counter(m).items() if x in shifted) for m in p.terms)

    total = sum(terms(psi) for _, psi in certificate.ideal)
    for block in certificate.squares:
        widths = [terms(b) for b in block.basis]
        total += sum(widths) * (len(block.root[0]) + 1)
        total += sum(widths[i] + widths[j] for i, j, _ in block.slack)
    return total


def _squares(block: Squares, basis: Sequence[Polynomial]) -> Iterator[tuple[fmpq, Polynomial]]:
    """bᵀ(scale·LLᵀ + R)b as squares, by 2r·bᵢbⱼ = |r|(bᵢ ± bⱼ)² − |r|bᵢ² − |r|bⱼ²."""
    for column in zip(*block.root, strict=True):
        yield block.scale, Polynomial.sum(b * e for b, e in zip(basis, column, strict=True) if e)
    margins = [fmpq(0)] * len(basis)
    for i, j, r in block.slack:
        if i == j:
            margins[i] += r
        else:
            margins[i] -= abs(r)
            margins[j] -= abs(r)
            yield abs(r), basis[i] + basis[j] if r > 0 else basis[i] - basis[j]
    yield from zip(margins, basis, strict=True)


def _sizes(p: Polynomial, reach: Mapping[str, fmpq]) -> dict[Monomial, fmpq]:
    """How large each term gets where the solver looked: within a scale of each centre."""
    return {m: math.prod((reach.get(x, _ONE) for x in m), start=abs(c)) for m, c in p.terms.items()}


def _size(p: Polynomial, reach: Mapping[str, fmpq]) -> fmpq:
    return max(_sizes(p, reach).values(), default=fmpq(0))


def _monic(weight: fmpq, p: Polynomial, reach: Mapping[str, fmpq]) -> tuple[fmpq, Polynomial]:
    """The same weighted square, with the coefficient 1 on its largest term."""
    sizes = _sizes(p, reach)
    lead = p.terms[max(sizes, key=sizes.__getitem__)]
    return weight * lead**2, p * (1 / lead)


def _largest(sizes: Sequence[fmpq], floor: fmpq, most: int) -> list[int]:
    kept = [i for i, size in enumerate(sizes) if size >= floor]
    return sorted(kept, key=sizes.__getitem__, reverse=True)[:most]


def _square(weight: fmpq, inside: str) -> str:
    return f"      + {format_number(weight)}" + ("" if inside == "1" else f" * ({inside})^2")


def _brief(p: Polynomial, reach: Mapping[str, fmpq]) -> str:
    monomials, sizes = list(p.terms), list(_sizes(p, reach).values())
    kept = [monomials[i] for i in _largest(sizes, NEGLIGIBLE * max(sizes, default=0), len(sizes))]
    shown = Polynomial({m: _rounded(p.terms[m]) for m in kept[:MAX_TERMS]})
    return f"{shown} + {len(kept) - MAX_TERMS:,} more" if len(kept) > MAX_TERMS else str(shown)


def _rounded(value: fmpq, rounding: str = ROUND_HALF_EVEN) -> fmpq:
    near = Context(DIGITS, rounding).divide(Decimal(int(value.p)), Decimal(int(value.q)))
    return fmpq(*near.as_integer_ratio())
