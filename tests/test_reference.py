"""Every public name has a purpose and an example, and the examples run."""

import doctest
import inspect

import pennylane as qml
import pytest

import plsos
from plsos.quantum.rounds import Round

NAMES = {name: getattr(plsos, name) for name in plsos.__all__ if name != "__version__"}


@pytest.mark.parametrize("thing", [*NAMES.values(), Round], ids=lambda thing: thing.__name__)
def test_an_example_runs(thing, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"plsos": plsos, "qml": qml}
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(thing), names, "", None, 0)
    assert example.examples and not doctest.DocTestRunner().run(example).failed
