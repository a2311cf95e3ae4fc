import numpy as np
import pandas as pd
import pytest

import plsos

MEAN = pd.Series({"A": 0.01, "B": 0.03})
COVARIANCE = pd.DataFrame([[0.04, 0.01], [0.01, 0.09]], MEAN.index, MEAN.index)


def test_labels_are_aligned():
    expected = plsos.Problem(
        "0.04*A^2 + 0.02*A*B + 0.09*B^2",
        ["A >= 0", "B >= 0", "0.01*A + 0.03*B >= 0.02", "A + B <= 1"],
    )
    for problem in (
        plsos.portfolio(MEAN, COVARIANCE.loc[["B", "A"]], 0.02),
        plsos.portfolio(MEAN.to_dict(), COVARIANCE[["B", "A"]], 0.02),
        plsos.portfolio(MEAN.to_numpy(), COVARIANCE.to_numpy("float32"), 0.02, names=["A", "B"]),
    ):
        assert repr(problem) == repr(expected)


@pytest.mark.parametrize(
    ("mean", "covariance", "message"),
    [
        ([np.nan, 1], COVARIANCE, "mean of 'A'"),
        (MEAN, [[1, np.inf], [np.inf, 1]], "covariance of 'A' and 'B'"),
        (MEAN, np.triu(COVARIANCE), "not symmetric"),
        (MEAN.rename({"B": "C"}), COVARIANCE, "label 'B'"),
        (MEAN.rename({"B": "A"}), COVARIANCE, "different labels"),
        (MEAN, np.eye(3), "shapes"),
    ],
)
def test_bad_estimates_are_refused(mean, covariance, message):
    with pytest.raises(plsos.InputError, match=message):
        plsos.portfolio(mean, covariance, 0.01)


def test_an_indefinite_covariance_gets_a_true_bound():
    # On a + b = 1, a² − 4ab + b² = 1 − 6ab is least at a = b = 1/2.
    problem = plsos.portfolio([1, 1], [[1, -2], [-2, 1]], 0.5, fully_invested=True)
    assert -0.501 < plsos.solve(problem, device="classical", seed=1).lower_bound <= -0.5
    # 2ab − a² is least at a = 1, and is not convex on the feasible set.
    problem = plsos.portfolio([1, 1], [[-1, 1], [1, 0]], 0.5)
    assert -1.01 < plsos.solve(problem, device="classical", seed=1).lower_bound <= -1
