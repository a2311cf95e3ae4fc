"""Multiplying out a user's formulas, within the stated limits."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import repeat
from operator import rshift

from flint import fmpq

from plsos.errors import InputError
from plsos.problem.input_limits import MAX_BITS, MAX_DEGREE, MAX_PRODUCTS, MAX_TERMS, MAX_WORDS
from plsos.problem.rational import TOO_MANY_DIGITS

Terms = dict[tuple[str, ...], fmpq]

TOO_HIGH = f"the degree is above the limit of {MAX_DEGREE:,}"
TOO_MANY_TERMS = f"there are more terms than the limit of {MAX_TERMS:,}"
TOO_LARGE = f"the terms need more than the limit of {MAX_WORDS * 8 // 10**6} MB"


class Expansion:
    """Arithmetic on terms that counts its cost first, and refuses what would pass a limit.

    One instance serves all of a problem's formulas, so that many cannot add up to a hang.
    """

    def __init__(self) -> None:
        self._products = MAX_PRODUCTS
        self._words = MAX_WORDS

    def allow(self, products: int) -> None:
        """Raise the allowance for a longer input, whose cost then stays linear in its length."""
        self._products += products

    def spend(self, products: int) -> None:
        self._products -= products
        if self._products < 0:
            raise InputError(
                f"multiplying this out takes more than the limit of {MAX_PRODUCTS:,} products of "
                "terms; use lower powers or fewer variables"
            )

    def add(self, total: Terms, monomial: tuple[str, ...], coefficient: fmpq) -> None:
        """Add one term to `total`, in place."""
        if monomial in total:
            coefficient = total.pop(monomial) + coefficient
        bits = coefficient.height_bits()
        if coefficient:
            total[monomial] = coefficient
        self._charge(len(monomial) + bits // 64, bits, len(total))

    def collect(self, monomials: Sequence[tuple[str, ...]], coefficients: Sequence[fmpq]) -> Terms:
        """The sum of these terms, as `add` would give it; but all at once if none repeats."""
        total = dict(zip(monomials, coefficients, strict=True))
        if len(total) < len(monomials):
            total = {}
            for monomial, coefficient in zip(monomials, coefficients, strict=True):
                self.add(total, monomial, coefficient)
        else:
            self.hold(total)
        return total

    def hold(self, terms: Terms) -> list[int]:
        """Count finished terms against the limits, and give each coefficient's length in bits."""
        bits = list(map(fmpq.height_bits, terms.values()))
        words = sum(map(len, terms)) + sum(map(rshift, bits, repeat(6)))
        self._charge(words, max(bits, default=0), len(terms))
        return bits

    def _charge(self, words: int, bits: int, terms: int) -> None:
        """Take words from the allowance, for a sum of so many terms with a number this long."""
        self._words -= words
        if bits > MAX_BITS:
            raise InputError(TOO_MANY_DIGITS)
        if self._words < 0:
            raise InputError(TOO_LARGE)
        if terms > MAX_TERMS:
            raise InputError(TOO_MANY_TERMS)

    def multiply(self, left: Terms, right: Terms) -> Terms:
        if not left or not right:
            return {}
        degree = max(map(len, left)) + max(map(len, right))
        if degree > MAX_DEGREE:
            raise InputError(TOO_HIGH)
        bits = sum(max(c.height_bits() for c in terms.values()) for terms in (left, right))
        # The divisors are the degree and the bits at which a product costs about twice the least.
        self.spend(len(left) * len(right) * (1 + degree // 16 + bits // 256))
        product: Terms = {}
        for a, p in left.items():
            for b, q in right.items():
                m = tuple(sorted(a + b))
                self.add(product, m, p * q)
        return product

    def power(self, base: Terms, exponent: fmpq) -> Terms:
        if exponent.q != 1:
            raise InputError("a fractional power is not a polynomial; use a whole number")
        n = int(exponent.p)
        if not any(base):
            value = self.number_power(base.get((), fmpq(0)), n)
            return {(): value} if value else {}
        if n < 0:
            raise InputError("a negative power of a variable is not a polynomial")
        if n * max(map(len, base)) > MAX_DEGREE:
            raise InputError(TOO_HIGH)
        if len(base) == 1:
            ((monomial, coefficient),) = base.items()
            self.spend(n * len(monomial) // 16)
            return {tuple(sorted(monomial * n)): self.number_power(coefficient, n)}
        result: Terms = base if n else {(): fmpq(1)}
        for _ in range(n - 1):
            result = self.multiply(result, base)
        return result

    def number_power(self, base: fmpq, n: int) -> fmpq:
        if not base and n < 0:
            raise InputError("division by zero")
        if base.height_bits() <= 1:  # 0, 1 and −1, whose powers repeat
            return base ** (2 - n % 2) if n else fmpq(1)
        least_bits = (base.height_bits() - 1) * abs(n)
        if least_bits > MAX_BITS:
            raise InputError(TOO_MANY_DIGITS)
        self.spend(least_bits // 256)
        return base**n
