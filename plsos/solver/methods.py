"""The methods by name, for `solve`, `solve_sdp` and `sweep`."""

from __future__ import annotations

from typing import NamedTuple


class Method(NamedTuple):
    """Where a method's code is, and which of the options that differ between methods it takes.

    `solver` names a `PolynomialSolver`, and `sdp` the function for plain SDPs if there is one.
    They are imported when they are used. `order` in `takes` stands for `order="auto"`. `plan`
    names the `Plan` from which `estimate` bounds a run, if it can.
    """

    solver: str
    sdp: str | None = None
    plan: str | None = None
    forms: tuple[str, ...] = ("sos", "simplex")
    measures: tuple[str, ...] = ("entries",)
    takes: tuple[str, ...] = ("order", "sparse")

    def accepts(self, name: str, value: object) -> bool:
        choices = {"form": self.forms, "measure": self.measures}
        return value in choices[name] if name in choices else name in self.takes


METHODS = {
    "anneal": Method(
        "plsos.solver.annealing:Annealing", "plsos.sdp.anneal:anneal", "plsos.mmw.budget:PLAN"
    ),
    "certify": Method(
        "plsos.solver.certify:Certify",
        plan="plsos.mmw.certify.levels:PLAN",
        measures=("entries", "hadamard"),
    ),
    "paper": Method(
        "plsos.solver.paper_method:PaperMethod",
        "plsos.sdp.paper:bisect",
        "plsos.mmw.updates.bisection:PLAN",
        forms=("sos", "simplex", "orthonormal", "sphere", "ball"),
        measures=("entries", "hadamard", "search"),
        takes=("epsilon", "known_lower", "failure_probability", "updates"),
    ),
}

DEFAULT_METHOD = "anneal"
