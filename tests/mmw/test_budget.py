import numpy as np
import pytest

from plsos import InputError, Problem
from plsos.backends import open_oracle
from plsos.mmw.anneal.sampled import anneal_sampled
from plsos.mmw.budget import apportion, plan_rounds, share_round
from plsos.runtime.settings import MOST_SHOTS
from tests.relaxation.examples import relaxed

SHAPES = [((2,), [2]), ((10, 4, 1), [16, 4, 0]), ((231, *[21] * 40), [256, *[32] * 40])]


@pytest.mark.parametrize(("sizes", "least"), SHAPES)
def test_a_plan_adds_up_exactly_and_measures_every_block_in_every_round(sizes, least):
    least, rng = np.array(least), np.random.default_rng(0)
    fewest = 4 * int(least.sum())
    drawn = np.exp(rng.uniform(np.log(fewest), np.log(MOST_SHOTS), 60)).astype(np.int64).tolist()
    for shots in [*range(fewest, fewest + 20), *drawn, MOST_SHOTS - 1, MOST_SHOTS]:
        plan = plan_rounds(shots, least, sizes)
        shares = np.array([share_round(int(r), least, np.square(sizes) * 1.0) for r in plan.flat])
        assert shares.sum() == shots
        assert (shares.sum(axis=1) == plan.ravel()).all()
        assert (shares >= least).all()
        assert not shares[:, least == 0].any()


def test_one_shot_under_the_least_is_refused_with_the_least():
    with pytest.raises(InputError, match=r"79 shots are too few.*at least 80"):
        plan_rounds(79, np.array([16, 4, 0]), (10, 4, 1))


@pytest.mark.parametrize("total", [0, 1, 7, 10**6 + 3])
def test_each_share_is_within_one_of_its_proportion(total):
    claims = np.random.default_rng(1).uniform(size=9)
    shares = apportion(total, claims)
    assert shares.sum() == total
    assert np.abs(shares - total * claims / claims.sum()).max() <= 1


@pytest.mark.parametrize("shots", [48, 49, 1001, 30_011])
def test_annealing_spends_its_budget_exactly_and_each_proposal_meets_the_constraints(shots):
    relaxation = relaxed(Problem("x^3*y - x", ["x^2 + y^2 <= 1", "x^4 <= y"]), 2)
    pencil, target = relaxation.pencil, relaxation.target
    oracle, _ = open_oracle("lightning", np.random.default_rng(0))
    for proposal in anneal_sampled(pencil, target, oracle, shots):
        assert oracle.tally.shots == round(proposal.done * shots)
        np.testing.assert_allclose(pencil.traces(proposal.gram)[1:], target[1:], atol=1e-8)
    assert oracle.tally.shots == shots


def test_a_devices_least_shots_count_toward_a_useful_round():
    # 100 shots a setting already resolve a 3×3 block, so 24,000 shots make dozens of rounds.
    assert plan_rounds(24_000, np.array([400]), (3,)).shape == (7, 6)
    assert plan_rounds(24_000, np.array([400]), (3,)).min() >= 400


def test_a_budget_under_four_rounds_of_a_devices_least_makes_one_short_stage():
    plan = plan_rounds(1200, np.array([400]), (3,))
    assert plan.tolist() == [[400, 400, 400]]
