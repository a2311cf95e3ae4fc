"""`plsos portfolio` on tables, against pandas and published values."""

import json
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

from plsos.errors import InputError
from plsos.finance.prices import Conventions, read_prices

CLASSICAL = ("--device", "classical")
PRICES = np.array([[1200.5, 20.25], [1210.25, 20.1], [990.75, 21.5], [1225.5, 21.25], [1230, 20]])
DAYS = [date(2023, 12, 20) + timedelta(9 * i) for i in range(5)]
RETURNS = pd.DataFrame(PRICES).pct_change().dropna()


def lines(day="%Y-%m-%d", number=str, separator=","):
    rows = [[d.strftime(day), *map(number, row)] for d, row in zip(DAYS, PRICES, strict=True)]
    return [separator.join(row) for row in [["Date", "A", "B"], *rows]]


def european(x):
    return f"{x:,.2f} €".translate(str.maketrans(".,", ",."))


def read(tmp_path, rows, assets=None, **conventions):
    (tmp_path / "table").write_text("\n".join(rows), "utf-8")
    return read_prices(tmp_path / "table", assets, Conventions(**conventions))


def assert_right(market):
    assert list(market.names) == ["A", "B"]
    np.testing.assert_allclose([float(m) for m in market.means], RETURNS.mean(), rtol=1e-10)
    found = [[float(c) for c in row] for row in market.covariance]
    np.testing.assert_allclose(found, RETURNS.cov(), rtol=1e-10)


HEAD, *BODY = CLEAN = lines()
SPELLINGS = ["%d/%m/%Y", "%m/%d/%y", "%d.%m.%y", "%Y%m%d", "%d-%b-%y", '"%B %d, %Y"']
SPELLINGS += ["%Y-%m-%dT16:00:00-05:00", "%m/%d/%Y 4:00 PM", "%a %d %b %Y"]


@pytest.mark.parametrize(
    "rows",
    [
        CLEAN,
        lines(separator="\t"),
        lines(number=european, separator=";"),
        lines(number=lambda x: f'"${x:,.2f}"'),
        ["Closing prices", "Exported,2024-02-01", "", HEAD, ",,", *BODY, "Source: a bank"],
        ["Price,Close,Close", "Ticker,A,B", "Date,,", *BODY],
        [HEAD, *(BODY[i] for i in (3, 0, 4, 1, 2))],
        [*CLEAN, BODY[2]],
        [HEAD, "-,USD,USD", *BODY],
        [HEAD + ",Remarks", *(row + ",checked" for row in BODY)],
        [row.replace("1200.5", "１２００．５") for row in CLEAN],
        [row.partition(",")[2] for row in CLEAN],
        [f"{i - 1 if i else ''},{row}" for i, row in enumerate(CLEAN)],
        [HEAD, *(f"{45000 - i},{row[11:]}" for i, row in enumerate(BODY[::-1]))],
        *([HEAD, *lines(day)[:0:-1]] for day in SPELLINGS),
        *([*CLEAN, f"2024-01-01,{gap},3"] for gap in ("", "NA", "#N/A", "null", "-")),
    ],
)
def test_every_way_of_saving_gives_the_same_market(tmp_path, rows):
    assert_right(read(tmp_path, rows)[0])


PERCENT = [f"{100 * a},{100 * b}" for a, b in RETURNS.to_numpy()]
SWAPPED = [HEAD, *(f"0{i + 1}/0{5 - i}/2024,{row[11:]}" for i, row in enumerate(BODY))]


@pytest.mark.parametrize(
    ("rows", "message", "settled"),
    [
        (SWAPPED, "--dates dmy or --dates mdy", {"dates": "mdy"}),
        ([*CLEAN, "2023-12-20,1,2"], "line 7.*line 2.*--duplicates", {"duplicates": "first"}),
        ([HEAD, "2023-12-20,1,2", *BODY], "--duplicates", {"duplicates": "last"}),
        ([*CLEAN, "2024-01-01,0,2"], "line 7.*--drop-nonpositive", {"drop_nonpositive": True}),
        ([HEAD + ",A", *(row + ",1" for row in BODY)], "1 and 3", {"assets": "1-2"}),
        ([HEAD + ",C", *(row + ",x1" for row in BODY)], "'x1' under 'C'", {"assets": "a,B"}),
        (["A,B", *PERCENT], "--returns", {"returns": True, "percent": True}),
        (["A,B", *(r.replace(",", "%,") + "%" for r in PERCENT)], "--returns", {"returns": True}),
    ],
)
def test_an_ambiguity_stops_and_an_option_settles_it(tmp_path, rows, message, settled):
    with pytest.raises(InputError, match=message):
        read(tmp_path, rows)
    assert_right(read(tmp_path, rows, **settled)[0])


def test_a_decimal_mark_is_asked_for_only_if_it_matters(tmp_path):
    rows = ["A;B", "500;1", "1.000;2", "2.000;3"]
    with pytest.raises(InputError, match=r"line 3: '1\.000'.*--decimal"):
        read(tmp_path, rows)
    assert read(tmp_path, rows, decimal="comma")[0].means[0] == 1
    assert read(tmp_path, ["A;B", "1.000;2", "2.000;3", "4.000;3"])[0].means[0] == 1


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (BODY, "header"),
        ([], "no rows of numbers"),
        (CLEAN[:3], "3 complete rows"),
        ([*CLEAN, "2024-02-01,1,200.5,20"], "line 7.*no name"),
        ([*CLEAN, "Average,1200,20"], "line 7.*not a date"),
        ([*CLEAN, "2024-02-30,1200,20"], "line 7.*not a date"),
        ([*CLEAN, '2024-02-01,"1,5",20'], "line 7.*decimal mark"),
        (["Date,Open,Close", *BODY], "one asset"),
        (["Date,A,\x1b[31mB", *BODY], r"\\x1b"),
    ],
)
def test_a_broken_table_is_refused(tmp_path, rows, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, rows)


def test_only_the_chosen_assets_decide_which_rows_are_complete(tmp_path):
    rows = [HEAD + ",C", *(row + ",1" for row in BODY[1:]), BODY[0] + ",NA"]
    assert read(tmp_path, rows)[1].startswith("4 rows used and 1 dropped")
    assert read(tmp_path, rows, "A,B")[1].startswith("5 rows used and 0 dropped")


def test_a_workbook_is_known_by_its_content(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "prices.txt"
    book.active.append(["Notes"])
    page = book.create_sheet("Prices")
    for row in [["Title"], [], [None, "Date", "A", "B"]]:
        page.append(row)
    for day, row in zip(DAYS[::-1], PRICES[::-1].tolist(), strict=True):
        page.append([None, day, *row])
    book.save(path)
    assert_right(read_prices(path, None, Conventions())[0])
    book.copy_worksheet(page)
    book.save(path)
    with pytest.raises(InputError, match="--sheet"):
        read_prices(path, None, Conventions())
    assert_right(read_prices(path, None, Conventions(sheet="Prices"))[0])
    path.write_bytes(path.read_bytes()[:999])
    with pytest.raises(InputError, match="damaged"):
        read_prices(path, None, Conventions())


def test_a_damaged_table_is_read_or_refused(tmp_path):
    rng, refused = np.random.default_rng(0), 0
    for _ in range(300):
        text = list("\n".join(CLEAN))
        for i in rng.integers(len(text), size=3):
            text[i] = rng.choice(list(',;\t\n"-.%e/ 09#('))
        try:
            assert read(tmp_path, ["".join(text)])[0].names
        except InputError:
            refused += 1
    assert 0 < refused < 300


def test_a_singular_covariance_gives_a_bound(cli):
    # Two returns for three assets, two of them alike. Any mix that returns 2% has variance 2e-4.
    Path("r.csv").write_text("A,[bold]B,C\n1%,1%,2%\n3%,3%,6%\n")
    run = cli("portfolio", "r.csv", "--returns", "--return", 0.02, "--json", *CLASSICAL)
    data = json.loads(run.out)
    assert data["lower_bound"] == pytest.approx(2e-4, rel=1e-2)
    assert data["variables"] == ["A", "[bold]B", "C"] and "2 rows used and 0 dropped" in run.err
    run = cli("portfolio", "r.csv", "--returns", "--return", 0.05, *CLASSICAL)
    words = " ".join(run.out.split())
    assert words.startswith("infeasible") and "can be had is 0.04." in words


@pytest.mark.parametrize(
    ("options", "variance"), [((), 7.895865526e-05), (("--fully-invested",), 9.264108562e-05)]
)
def test_real_prices(cli, shared, options, variance):
    path = shared / "data/prices/stock_prices.csv"
    run = cli("portfolio", path, "--return", 0.001, *options, "--json", *CLASSICAL)
    assert variance * (1 - 2e-4) <= json.loads(run.out)["lower_bound"] <= variance * (1 + 1e-8)
    assert "896 rows used and 6,230 dropped" in run.err
