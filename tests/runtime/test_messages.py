"""A message names keywords in Python, and flags in the command."""

import csv

import pytest

import plsos
from plsos.cli.app import run


@pytest.mark.parametrize(
    ("options", "keyword", "flag"),
    [
        ({"epsilon": 0.1}, 'method="paper"', "--method paper"),
        ({"order": 1}, "order=2", "--order 2"),
        ({"shots": 3}, "analytic=True", "--analytic"),
        ({"method": "paper"}, "known_lower", "--known-lower"),
        ({"device": "ionq-forte", "max_cost": 1.5}, "max_cost=1.5", "--max-cost 1.5"),
    ],
)
def test_an_error(options, keyword, flag, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in options.items()]
    assert run(["solve", "x^4 + x", *flags]) == 2
    said = capsys.readouterr().err
    assert flag in said and keyword not in said
    with pytest.raises(plsos.InputError) as caught:
        plsos.solve("x^4 + x", **options)
    assert keyword in str(caught.value) and "--" not in str(caught.value)


def test_a_worker_spells_as_its_caller_does(tmp_path):
    run(["sweep", "x^4 + x", "--shots=3", "--seeds=1", "--workers=1", f"--out={tmp_path}"])
    with open(tmp_path / "results.csv", encoding="utf-8") as file:
        assert "raise --shots" in next(csv.DictReader(file))["message"]


def test_users_text_is_not_respelled(tmp_path):
    with pytest.raises(plsos.InputError, match=r"--max-cost\.toml"):
        plsos.solve(tmp_path / "--max-cost.toml")
