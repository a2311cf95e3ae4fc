"""The names, arguments, flags and JSON keys that the docs and tutorials offer.

To record a release, run this file on it: python surface.py > COMMIT/surface.json
"""

import inspect
import json
import tempfile
from pkgutil import resolve_name

import numpy as np

import plsos
from plsos.cli.app import plsos as command

PATHS = [
    "plsos.backends:open_oracle",
    "plsos.backends.profile:find_profile",
    "plsos.certificate.verify:verify",
    "plsos.cli:main",
    "plsos.quantum.encodings.exponents:Exponents",
    "plsos.quantum.encodings.monomials:Monomials",
    "plsos.quantum.encodings.operators:u_gamma",
    "plsos.quantum.encodings.operators:weighted_sum",
    "plsos.quantum.encodings.packed:Packed",
    "tests.quantum.hamiltonians:gibbs",
    "tests.quantum.hamiltonians:hamiltonian_of",
    "tests.quantum.hamiltonians:random_block",
]


def examples(folder):
    """One of each object that a documented call returns."""
    exact = {"device": "classical", "seed": 1}
    result = plsos.solve("x^2 + x", subject_to="x^2 <= 1", **exact)
    paper = plsos.solve("x^2 + x", method="paper", known_lower=-1, epsilon=0.2, **exact)
    study = plsos.sweep("x^4 + x", shots=[100, 1000], seeds=1, workers=1, out=folder)
    oracle, _ = resolve_name(PATHS[0])("classical", np.random.default_rng(0))
    return {
        "result": result,
        "paper": paper,
        "usage": result.usage,
        "progress": result.history[0],
        "guarantee": paper.guarantee,
        "assumption": paper.guarantee.assumptions[0],
        "proof": result.proof(),
        "multiplier": result.proof().multipliers[0],
        "claim": plsos.verify(result),
        "problem": plsos.portfolio([0.01, 0.03], [[0.04, 0.01], [0.01, 0.09]], 0.02),
        "polynomial": plsos.variables("x y")[0],
        "sdp": plsos.solve_sdp(np.eye(2), [np.eye(2)], [1], **exact),
        "estimate": plsos.estimate("x^2 + x"),
        "study": study,
        "row": study.rows[0],
        "curve": study.curves[0],
        "need": study.curves[0].shots_for(1e-3),
        "state": plsos.GibbsState("x"),
        "bound": plsos.ParametricBound("x^2 + a*x", "a", **exact),
        "profile": resolve_name(PATHS[1])("noisy"),
        "tally": oracle.tally,
    }


def arguments(name, function):
    for place, p in enumerate(inspect.signature(function).parameters.values()):
        yield f"{name}({p.name}{'' if p.kind is p.KEYWORD_ONLY else f' at {place}'})"
        if isinstance(p.default, str | int | float | None):
            yield f"{name}({p.name}={p.default!r})"


def keys(name, data):
    for key, value in data.items():
        yield f"{name}[{key}]"
        yield from keys(f"{name}[{key}]", value) if isinstance(value, dict) else ()


def surface(folder):
    for path in [*PATHS, *(f"plsos:{name}" for name in plsos.__all__)]:
        yield path
        value = resolve_name(path)
        if value is plsos.Status:
            yield from (f"Status.{status.name}={status}" for status in value)
        elif callable(value) and not (inspect.isclass(value) and issubclass(value, Exception)):
            yield from arguments(path, value)
    for name, value in examples(folder).items():
        for attribute in (a for a in dir(value) if not a.startswith("_")):
            yield f"{name}.{attribute}"
            if inspect.ismethod(method := getattr(value, attribute)):
                yield from arguments(f"{name}.{attribute}", method)
        yield from keys(name, value.to_dict()) if hasattr(value, "to_dict") else ()
    for name, subcommand in command.commands.items():
        yield from (f"plsos {name} {flag}" for p in subcommand.params for flag in p.opts)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        print(json.dumps(sorted(set(surface(scratch))), indent=0))
