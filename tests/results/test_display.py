"""A result as `print` and a notebook show it."""

from dataclasses import replace
from xml.etree import ElementTree

import pytest

import plsos


def cells(result):
    table = ElementTree.fromstring(result._repr_html_())
    return {row[0].text: row[1].text for row in table.iter("tr")}


@pytest.fixture(scope="module")
def result():
    return plsos.solve("(x - 2)^2 + 1", device="classical", seed=1)


def test_bounds_are_rounded_outward(result):
    shown = replace(result, lower_bound=0.99999999, upper_bound=1.00000001)
    assert cells(shown)["lower bound"] == "0.9999999 (proved)"
    assert cells(shown)["upper bound"] == "1.000001 (at the best point found)"
    assert "\nlower bound  0.9999999 (proved)\n" in str(shown)
    assert "\nminimizer    x = 2\n" in str(shown)


def test_under_maximize_the_upper_bound_is_the_proved_one():
    rows = cells(plsos.solve(plsos.Problem("2*x - x^2", maximize=True), device="classical", seed=1))
    assert "proved" in rows["upper bound"] and "proved" not in rows["lower bound"]
    assert rows["maximizer"] == "x = 1"


def test_no_bound_shows_none():
    result = plsos.solve("x^3", device="classical", seed=1)
    assert str(result).startswith("no_bound: ")
    assert "lower bound" not in cells(result) and "minimizer" not in cells(result)


def test_users_text_stays_text(result):
    odd = replace(result, message="<i>a & b", device="<b>\x1b", variables=["<x>"])
    assert cells(odd)["minimizer"] == "<x> = 2"
    assert "on <b>\\x1b," in cells(odd)["run"]
    assert "\x1b" not in str(odd)
