import numpy as np
import pytest
from flint import fmpq
from scipy.optimize import minimize

from plsos.errors import InputError
from plsos.finance.markowitz import Market
from plsos.finance.orlib import read_market

TEXT = " 2\n .01 .2\n -.03 .5\n 1 1 1.000\n 1 2 -.25\n 2 2 1.000\n"
MARKET = Market(["asset1", "asset2"], [0.01, -0.03], [[0.04, -0.025], [-0.025, 0.25]])


def read(tmp_path, text):
    (tmp_path / "port.txt").write_bytes(text.encode())
    return read_market(tmp_path / "port.txt")


@pytest.mark.parametrize(
    "text",
    [
        TEXT,
        "\ufeff" + TEXT.replace("\n", "\r\n\r\n").replace(" ", "\t"),
        TEXT.replace("\n ", ",\n").strip().replace(" ", ","),
        TEXT.replace(" ", ";").replace(".", ","),
        "# two assets\n" + TEXT.replace("1 2 -.25", "2 1 −2.5E-1"),
        TEXT + "2 1 -.25",
    ],
)
def test_reading(tmp_path, text):
    assert read(tmp_path, text) == MARKET


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "line 1: the file ends"),
        (".0108 .0047\n", "line 1: expected the number of assets"),
        ("1e9\n", "line 1: the number of assets"),
        ("2\n.01 .2\n", "line 2: the file ends before .* asset 2"),
        (TEXT.replace(" 2\n", " 3\n", 1), "line 4: expected the mean"),
        (TEXT.replace(".5", "nan"), "line 3: expected the mean"),
        (TEXT.replace(".5", "1e300"), "line 3: a number has too many digits"),
        (TEXT.replace(".5", "-.5"), "line 3: a standard deviation"),
        (TEXT.replace("-.25", "1.5"), "line 5: a correlation"),
        (TEXT.replace("1 2 ", "0 2 "), "line 5: assets are numbered"),
        (TEXT.replace(" 1 2 -.25\n", ""), "line 5: .* assets 1 and 2"),
        (TEXT + "2 1 .3", "line 7: .* another correlation"),
    ],
)
def test_bad_files(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


def test_no_truncation_is_misread(tmp_path):
    for length in range(TEXT.rindex(".")):
        with pytest.raises(InputError, match="line"):
            read(tmp_path, TEXT[:length])


def test_problem():
    problem = MARKET.problem("0.005", budget="1/2", fully_invested=True)
    assert str(problem.objective) == "0.04*asset1^2 - 0.05*asset1*asset2 + 0.25*asset2^2"
    assert [str(c) for c in problem.constraints] == [
        "asset1 >= 0",
        "asset2 >= 0",
        "0.01*asset1 - 0.03*asset2 - 0.005 >= 0",
        "-asset1 - asset2 + 0.5 == 0",
    ]
    assert not MARKET.problem(0.005).constraints[-1].equality
    for arguments, message in [(("nan",), "target return"), (("5%",), "0.25"), ((0, 0), "budget")]:
        with pytest.raises(InputError, match=message):
            MARKET.problem(*arguments)


def test_returns():
    assert MARKET.expected_return(np.array([0.5, 0.25])) == -0.0025
    assert MARKET.expected_return({"asset2": 1}) == -0.03
    assert MARKET.highest_return(2) == 0.02
    losing = MARKET.select("2")
    assert (losing.highest_return(1, False), losing.highest_return(1, True)) == (0, -0.03)


def test_select():
    market = Market(["A", "BF-B", "C", "D"], range(4), np.arange(16).reshape(4, 4))
    chosen = market.select("d, 1-2,BF-B")
    assert chosen == Market(["D", "A", "BF-B"], [3, 0, 1], [[15, 12, 13], [3, 0, 1], [7, 4, 5]])
    for bad in ("0", "5", "3-1", "1-999999999", "", "BFB"):
        with pytest.raises(InputError):
            market.select(bad)


def test_port1_gives_the_published_variance(shared):
    market = read_market(shared / "data" / "orlib" / "port1.txt")
    covariance = np.array([[float(c) for c in row] for row in market.covariance])
    means = np.array([float(m) for m in market.means])
    weights = minimize(
        lambda w: 1e3 * w @ covariance @ w,
        np.full(31, 1 / 31),
        method="SLSQP",
        bounds=[(0, 1)] * 31,
        constraints={"type": "eq", "fun": lambda w: [w.sum() - 1, means @ w / 0.0068266003 - 1]},
        tol=1e-12,
    ).x
    point = {n: fmpq(*w.as_integer_ratio()) for n, w in zip(market.names, weights, strict=True)}
    problem = market.problem("0.0068266003", fully_invested=True)
    assert float(problem.objective.evaluate(point)) == pytest.approx(0.0010585969, rel=1e-6)
    assert min(float(c.polynomial.evaluate(point)) for c in problem.constraints) > -1e-9
