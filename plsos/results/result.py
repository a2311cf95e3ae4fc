"""What a solve returns."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING

from plsos.certificate.readable import Proof, ProofByCases, readable
from plsos.certificate.verify import NotProved, verify
from plsos.mmw.stopping import StopReason
from plsos.results.display import as_html, as_text
from plsos.results.record import Record
from plsos.results.runfile import save

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class Result(Record):
    """What `solve` returns. `lower_bound` is proved or None; under `maximize`, `upper_bound` is.

    Attributes:
        status, message: what was proved, and what to try next.
        lower_bound, upper_bound: the bracket. The unproved side is the value at the best point.
        source: what gave the proof: "circuits", "numpy", "classical" or "mixed".
        estimate: the method's unproved value for the relaxation.
        variables, minimizers: the names, and the best points in that order.
        usage: the Gibbs states, circuits, shots, qubits, time and money that were used.

    Example:
        >>> result = plsos.solve("x^4 - 2*x^2", device="classical")
        >>> round(result.lower_bound, 4), [round(x, 4) for (x,) in result.minimizers]
        (-1.0, [-1.0, 1.0])
    """

    def proof(self) -> Proof | ProofByCases:
        """The proof as exact squares of polynomials in the problem's variables. It prints rounded.

        Raises `NotProved` if there is none, as under `no_bound`.
        """
        if self.certificate is None:
            raise NotProved(f"the result holds no proof; its status is {self.status}")
        verify(self.problem, self.certificate)
        return readable(self.problem, self.certificate)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the run file, which adds the problem, the certificate and the history."""
        save(self, path)

    def plot(self, path: str | os.PathLike[str] | None = None) -> Figure:
        """The bracket against shots, with a graph's cut, or an objective in one or two variables.

        The proof is verified first. With a `path` ending in .png, .svg or .pdf, it is also saved.
        """
        from plsos.results.plots import plot  # which imports matplotlib

        return plot(self, path)

    def plot_bracket(self, ax: Axes | None = None) -> Axes:
        """Draw the bracket against shots on `ax`, or on a new figure, and return the axes."""
        from plsos.results.plots import plot_bracket

        return plot_bracket(self, ax)

    def __str__(self) -> str:
        return as_text(self)

    def _repr_html_(self) -> str:
        return as_html(self)


def uninterrupted(result: Result) -> Result:
    """Raise again a Ctrl-C that a solve answered with its best so far, to stop a loop of solves."""
    if result._stop is StopReason.INTERRUPTED:
        raise KeyboardInterrupt
    return result
