import json

import pytest

import plsos


def solved(cli, *flags):
    run = cli("solve", "x^4 - x", "--seed", 1, "--json", *flags)
    assert run.code == 0, run.err
    return {k: v for k, v in json.loads(run.out).items() if k != "usage"}, run.err


@pytest.mark.parametrize("name", ["lightning.qubit", "default.qubit", "default.mixed"])
def test_a_name_that_pennylane_knows(cli, name):
    result, _ = solved(cli, "--device", name, "--shots", 300)
    assert result["device"] == name and -1 < result["lower_bound"] < -0.4724


@pytest.mark.parametrize("name", ["ionq.qpu", "ionq.simulator", "braket.aws.qubit"])
def test_a_remote_name_needs_a_cap(cli, name, monkeypatch):
    monkeypatch.setattr("pennylane.device", None)
    run = cli("solve", "x^2 - x", "--device", name, "--shots", 1000)
    assert run.code == 2 and "--max-cost" in run.err


def test_noise_is_short_for_a_profile(cli, tmp_path):
    (tmp_path / "noisy.toml").write_text(
        'device = "default.mixed"\n[noise]\ndepolarizing = 0.002\nreadout = 5e-3'
    )
    short, _ = solved(cli, "--noise", 0.002, "--shots", 300)
    assert short == solved(cli, "--device", "noisy.toml", "--shots", 300)[0]
    assert short != solved(cli, "--device", "noisy", "--shots", 300)[0]
    for flags in (["--noise", 2], ["--noise", 0.1, "--device", "lightning"]):
        assert cli("solve", "x^2", *flags).code == 2


def test_an_ignored_option_gets_a_notice(cli):
    assert "ignores --shots" in solved(cli, "--device", "classical", "--shots", "1e6")[1]
    assert "ignores --max-cost" in solved(cli, "--max-cost", 5, "--shots", 300)[1]
    assert not solved(cli, "--device", "classical")[1]


def test_a_script_shows_progress_only_on_request(capsys):
    plsos.solve("x^4 - x", shots=300)
    assert capsys.readouterr() == ("", "")
    plsos.solve("x^4 - x", shots=300, progress=True)
    assert " shots" in capsys.readouterr().err
