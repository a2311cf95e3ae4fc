"""Products of monomials and the exact map from Gram matrices, against plain arithmetic."""

from itertools import product

import numpy as np
import pytest
from flint import fmpq

from plsos import Polynomial, Problem
from plsos.problem.codes import Codes
from plsos.relaxation.assembly import Assembly, Block
from plsos.relaxation.basis import monomials
from plsos.relaxation.ideal import Ideal
from plsos.relaxation.multipliers import ONE, inequalities
from plsos.runtime.arrays import objects
from tests.relaxation.examples import polynomial

PROBLEM = Problem("x", ["x^2 + y^2/3 <= 1", "z >= x/7"])
DISC, PLANE = inequalities(PROBLEM)
PLAIN = [
    Block.of_monomials(ONE, monomials("xy", 2)),
    Block.of_monomials(ONE, monomials("yz", 2)),
    Block.of_monomials(DISC, monomials("xyz", 1)),
    Block.of_monomials(PLANE, [("y",) * 40]),
]
MIXED = [*PLAIN, Block(ONE, tuple(map(polynomial, ["x - z/3", "z^3", "1", "x*z + 2*y"])))]


def test_codes_tell_monomials_apart_and_multiply_as_they_do():
    codes, members = Codes(), monomials([f"x{i}" for i in range(12)], 4)
    coded = dict(zip(members, codes.of(members), strict=True))
    assert [codes.monomial(code) for code in coded.values()] == members
    for a, b in product(members[:91:3], repeat=2):
        assert coded[a] * coded[b] == coded[tuple(sorted(a + b))]


@pytest.mark.parametrize("blocks", [PLAIN, MIXED])
def test_the_exact_map_and_the_pencil_are_the_plain_sum(blocks):
    rng, assembly = np.random.default_rng(0), Assembly(blocks, Ideal(PROBLEM, 0))
    grams = [g + g.T for g in (rng.integers(-99, 99, (n, n)) for n in assembly.pencil.sizes)]
    scales = [fmpq(k + 1, 3) for k in range(len(blocks))]
    plain = Polynomial.sum(
        block.entry(i, j) * (scale * int(entry))
        for block, gram, scale in zip(blocks, grams, scales, strict=True)
        for (i, j), entry in np.ndenumerate(gram)
    )
    flat = np.concatenate([gram.ravel() for gram in grams])
    assert Polynomial(assembly.expand(flat, objects(scales))).terms == plain.terms
    traces = assembly.pencil.traces(flat * assembly.pencil.spread(np.array(scales, float)))
    assert traces == pytest.approx([float(plain.terms.get(m, 0)) for m in assembly.columns])


def test_a_direct_entry_multiplies_just_its_monomial():
    direct = Assembly(MIXED, Ideal(PROBLEM, 0)).direct()
    assert direct.keys() == {*monomials("xy", 4), *monomials("yz", 4), ("z",) * 6}
    for monomial, (b, i, j) in direct.items():
        assert i <= j and MIXED[b].entry(i, j).terms == {monomial: 1}
