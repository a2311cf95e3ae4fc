"""The paper's forms by name, and the choice among them."""

from __future__ import annotations

from plsos.errors import InputError
from plsos.paper.ball import BALL
from plsos.paper.elimination import eliminate
from plsos.paper.form import Form
from plsos.paper.orthonormal import ORTHONORMAL
from plsos.paper.region import simplex_edges
from plsos.paper.sos import SIMPLEX, SOS
from plsos.paper.sphere import SPHERE
from plsos.problem.problem import Problem
from plsos.runtime.messages import option

FORMS = {form.name: form for form in (SOS, SIMPLEX, ORTHONORMAL, SPHERE, BALL)}
"""Unless the constraints define a simplex, the default is the first of these that fits."""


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
    advice = option("form", fitting[0].name) if fitting else "the default method"
    reason = refused.misfit(problem, order)
    raise InputError(f"{opening} {refused.name} form does not fit: {reason}; use {advice}")
