from fractions import Fraction

import numpy as np

from plsos.results.display import outward
from plsos.runtime.messages import printable


def test_a_shortened_bound_is_never_tighter():
    rng = np.random.default_rng(1)
    values = rng.normal(size=500) * 10.0 ** rng.integers(-12, 12, size=500)
    for value in [*values.tolist(), 0.0, 0.1, 1e7, 9999999.5, 5e-324, 1.7976931348623157e308]:
        low, high = Fraction(outward(value, up=False)), Fraction(outward(value, up=True))
        assert low <= Fraction(value) <= high
        assert high - low <= abs(Fraction(value)) / 10**6


def test_round_numbers_stay_short():
    assert [outward(v, up=False) for v in (-0.0, 100.0, -0.25, None)] == [
        "0",
        "100",
        "-0.25",
        "none",
    ]


def test_control_characters_are_spelled_out():
    assert printable("é≤\x1b[2J\r\n\u202e\x9b") == r"é≤\x1b[2J\r\n\u202e\x9b"
