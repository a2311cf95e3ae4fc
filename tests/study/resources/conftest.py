import pytest

from plsos.study.resources import expected


@pytest.fixture(autouse=True)
def one_rehearsal(monkeypatch):
    monkeypatch.setattr(expected, "ENOUGH_SECONDS", 0)
