"""Medians, fits and budgets against errors that follow a known law; and their picture."""

import io
import math

import numpy as np
import pytest

from plsos.study.accuracy_plot import draw
from plsos.study.curves import curves_of
from plsos.study.rows import Row


def curve(levels, floor=None, device="d"):
    rows = [
        Row(device, "anneal", "dense", 0.0, 0.0, shots, seed, "bounded", error=error)
        for shots, errors in levels.items()
        for seed, error in enumerate(errors)
    ]
    (only,) = curves_of(rows, floor)
    return only


ROOT_LAW = {n: [0.5 / n**0.5, 1 / n**0.5, 2 / n**0.5] for n in (10**2, 10**4, 10**6)}


def test_the_interval_has_the_width_that_theory_gives():
    rng, seeds, budgets = np.random.default_rng(1), 101, [10**k for k in range(2, 8)]
    fit = curve({n: list(rng.lognormal(size=seeds) / n**0.5) for n in budgets}).fit
    # A normal sample's median has variance π/2n.
    error = math.sqrt(math.pi / (2 * seeds) / (len(budgets) * np.log(budgets).var()))
    assert abs(fit.slope + 0.5) < 3 * error
    assert fit.interval[1] - fit.interval[0] == pytest.approx(2 * 1.96 * error, rel=0.35)


@pytest.mark.parametrize(
    ("accuracy", "shots", "extrapolated"), [(1, 100, False), (2e-3, 25e4, False), (1e-4, 1e8, True)]
)
def test_the_shots_needed_follow_the_law(accuracy, shots, extrapolated):
    need = curve(ROOT_LAW).shots_for(accuracy)
    assert need.shots == pytest.approx(shots, rel=1e-6)
    assert need.extrapolated == ("extrapolated" in str(need)) == extrapolated


def test_a_curve_that_flattens_is_extrapolated_at_its_last_slope():
    need = curve({10: [1], 100: [1e-4], 1000: [1e-5]}).shots_for(1e-7)
    assert need.shots == pytest.approx(1e5, rel=1e-4)


def test_no_budget_is_promised_under_the_floor_or_on_a_flat_curve():
    assert "out of reach" in str(curve(ROOT_LAW, floor=2e-4).shots_for(1e-4))
    assert curve({10: [1, 2, 3], 100: [1, 1.9, 3]}).shots_for(0.1).shots is None
    assert curve(ROOT_LAW, floor=9e-4).fit.shots == (10**2, 10**4)


def test_runs_with_no_bound_count_and_are_marked():
    levels = {10: [math.inf, math.inf, 1], 100: [math.inf, 0.1, 0.2], 1000: [0.0, -1e-12, 1e-9]}
    odd = curve(levels, floor=-1e-13, device=r"_$\nosuch{$")
    assert odd.medians == (math.inf, 0.2, 0)
    assert odd.fit is None
    assert (odd.shots_for(0.5).shots, odd.shots_for(1e-3).shots) == (100, 1000)
    figure = draw([odd], odd.floor, r"$\nosuch{$")
    figure.savefig(io.BytesIO(), dpi=30)  # as mathtext, either name would raise
    marks = [line.get_marker() for line in figure.axes[0].lines for _ in line.get_xdata()]
    assert (marks.count("x"), marks.count("v"), marks.count(".")) == (3, 2, 4)
    assert figure.legends[0].get_texts()[0].get_text().startswith(r"_$\nosuch{$")
