"""Medians, fits and budgets against errors that follow a known law; and their picture."""

import io
import math
from dataclasses import replace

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


BUDGETS = [10**k for k in range(1, 11)]


@pytest.mark.parametrize("slope", [-0.5, -1, -2])
def test_the_fit_leaves_out_the_flat_start_and_the_plateau(slope):
    rng, covered = np.random.default_rng(1), 0
    law = {n: (np.clip(n, 1e3, 1e8) / 1e3) ** slope for n in BUDGETS}
    for _ in range(40):
        fit = curve({n: list(e * rng.lognormal(sigma=0.3, size=5)) for n, e in law.items()}).fit
        assert 1e3 <= fit.shots[0] <= 1e5 and 1e6 <= fit.shots[-1] <= 1e8 and not fit.bent
        covered += fit.interval[0] <= slope <= fit.interval[1]
    assert covered >= 0.95 * 40 - 3 * math.sqrt(40 * 0.95 * 0.05)


def test_a_plateau_is_not_extrapolated_and_a_bend_is_named():
    stuck = curve({10: [1], 100: [0.1], 1000: [0.01], 10**4: [1e-3], 10**5: [0.9e-3]})
    assert stuck.fit.slope == pytest.approx(-1) and stuck.shots_for(1e-4).shots is None
    assert "bent" in str(curve({10: [1], 100: [1e-4], 1000: [1e-6], 10**4: [1e-7]}).fit)


def test_a_short_last_step_that_still_falls_is_no_plateau():
    levels = {10**3: [2], 10**4: [0.8], 10**5: [9e-5], 10**6: [4e-7], 3 * 10**6: [1.4e-7]}
    assert curve(levels).fit.shots == (10**5, 10**6, 3 * 10**6)


def closing(first):
    """Errors of 1/shots, and closed from the budget `first`, or ten times that for seed 0."""
    rows = []
    for shots in BUDGETS:
        for seed in range(3):
            closed = shots >= (first if seed else 10 * first)
            error = 1e-17 if closed else 1 / shots
            row = Row("d", "certify", "dense", 0.0, 0.0, shots, seed, "bounded", -error, 0.0, 0.0)
            row = replace(row, reference=0.0, error=error, estimate=-(shots**-0.5))
            rows.append(replace(row, shots_to_close=first // 2 + seed if closed else None))
    return curves_of(rows, 1e-19)[0]


def test_closed_runs_are_counted_and_not_fitted():
    found = closing(10**4)
    assert (found.fit.slope, found.fit.shots) == (pytest.approx(-1), (10, 100, 1000))
    assert found.closed[2:5] == (0, 2 / 3, 1)
    assert found.shots_to_close[2:5] == (None, 5001.5, 5001)
    assert found.estimate_fit.slope == pytest.approx(-0.5)
    assert found.shots_for(1e-6).shots == 10**4
    assert closing(100).fit is None
    assert closing(10**10).fit.slope == pytest.approx(-1)


def test_the_picture_has_the_estimate_and_the_closed_runs_on_a_short_axis():
    found = closing(10**4)
    (bound,) = draw([found], found.floor, "").axes
    estimate, share, took = bound.child_axes
    assert 1e-6 < bound.get_ylim()[0] < bound.get_ylim()[1] < 10
    assert estimate.lines[0].get_ydata() == pytest.approx([n**-0.5 for n in BUDGETS])
    assert tuple(share.lines[0].get_ydata()) == found.closed
    assert took.lines[0].get_ydata()[-1] == 5001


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
