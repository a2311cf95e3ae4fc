"""A rounded bound in a run file, for plsos and for the independent checker."""

import json
from fractions import Fraction
from pathlib import Path

import pytest

import plsos
from tests.certificate.checker import check

SAMPLE = Path(__file__).with_name("format-3.json")


def test_the_sample_opens():
    assert plsos.verify(SAMPLE).bound == 2
    check(SAMPLE.read_text())


@pytest.mark.parametrize("more", [Fraction(1), Fraction(1, 8)])
def test_both_refuse_a_bound_that_is_rounded_further(more, tmp_path):
    run = json.loads(SAMPLE.read_text())
    proof, run["upper_bound"] = run["certificate"], float(2 - more)
    proof |= {"bound": str(2 - more), "rounding": str(Fraction(proof["rounding"]) + more)}
    (tmp_path / "run.json").write_text(json.dumps(run))
    with pytest.raises(plsos.NotProved, match="rounded past"):
        plsos.verify(tmp_path / "run.json")
    with pytest.raises(AssertionError):
        check(json.dumps(run))
