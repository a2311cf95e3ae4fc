"""The options that choose and tune the paper's method, checked once."""

from __future__ import annotations

from dataclasses import dataclass
from numbers import Real
from typing import Any

from plsos.errors import InputError
from plsos.mmw.updates.bisection import FAILURE, FINEST_EPSILON
from plsos.paper.ball import BALL
from plsos.paper.elimination import eliminate
from plsos.paper.form import Form
from plsos.paper.orthonormal import ORTHONORMAL
from plsos.paper.region import simplex_edges
from plsos.paper.sos import SIMPLEX, SOS
from plsos.paper.sphere import SPHERE
from plsos.problem.problem import Problem

FORMS = {form.name: form for form in (SOS, SIMPLEX, ORTHONORMAL, SPHERE, BALL)}
"""Unless the constraints define a simplex, the default is the first of these that fits."""

ANNEAL_FORMS = ("sos", "simplex")

EXACT_EPSILON, CIRCUIT_EPSILON, SHOT_EPSILON = 0.02, 0.1, 0.2
"""The default ε with no circuits, with exact circuits, and with shots. Each takes a few seconds on
a small problem, and the last fits the default budget."""


@dataclass(frozen=True)
class Options:
    """`known_bound` is a lower bound on a minimum, or an upper bound on a maximum."""

    form: Form | None
    epsilon: float | None
    known_bound: float | None
    failure: float


def check_options(
    method: Any, form: Any, epsilon: Any, known_lower: Any, failure_probability: Any
) -> Options | None:
    """The paper's options, or None for the default method."""
    if method not in ("anneal", "paper"):
        raise InputError(f"method must be anneal or paper, not {method!r}")
    if form is not None and form not in tuple(FORMS):
        raise InputError(f"form must be one of {', '.join(FORMS)}, not {form!r}")
    if method == "anneal":
        given = {
            f"--form {form}": None if form in ANNEAL_FORMS else form,
            "--epsilon": epsilon,
            "--known-lower": known_lower,
            "--failure-probability": failure_probability,
        }
        for name, value in given.items():
            if value is not None:
                raise InputError(f"{name} belongs to the paper's method; add --method paper")
        return None
    failure = _within("failure probability", failure_probability, 1e-300, 0.5)
    return Options(
        form=None if form is None else FORMS[form],
        epsilon=_within("epsilon", epsilon, FINEST_EPSILON, 1),
        known_bound=_within("the known lower bound", known_lower, -1e100, 1e100),
        failure=FAILURE if failure is None else failure,
    )


def choose_form(problem: Problem, order: int, wanted: Form | None) -> Form:
    """The form for a minimisation. Raises `InputError`, with the reason, if it does not fit."""
    if wanted is not None and wanted.misfit(problem, order) is None:
        return wanted
    fitting = [form for form in FORMS.values() if form.misfit(problem, order) is None]
    if wanted is None and fitting:
        # An interval is better served by the sos form, which may centre it.
        simplex = SIMPLEX in fitting and len(problem.variables) > 1
        return SIMPLEX if simplex and simplex_edges(eliminate(problem)) else fitting[0]
    refused = wanted or SOS
    opening = "no form of the paper fits this problem. The" if wanted is None else "the"
    advice = f"--form {fitting[0].name}" if fitting else "the default method"
    reason = refused.misfit(problem, order)
    raise InputError(f"{opening} {refused.name} form does not fit: {reason}; use {advice}")


def _within(name: str, value: Any, least: float, most: float) -> float | None:
    if value is None:
        return None
    if not isinstance(value, Real) or isinstance(value, bool) or not least <= float(value) <= most:
        raise InputError(f"{name} must be a number from {least:g} to {most:g}, not {value!r}")
    return float(value)
