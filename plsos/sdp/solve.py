"""`solve_sdp`: matrices → standard form → mmw ⇄ oracle → proof → result."""

from __future__ import annotations

import os
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from pkgutil import resolve_name
from typing import Any

import numpy as np
from numpy.typing import NDArray

from plsos.backends.accounting.fingerprint import fingerprint
from plsos.certificate.finding import Source
from plsos.errors import InputError
from plsos.mmw.stopping import StopReason
from plsos.quantum.encodings.registry import DEFAULT_ENCODING
from plsos.quantum.rounds import Round
from plsos.results.record import Control, Guarantee, Status, Usage
from plsos.runtime.deadline import Clock
from plsos.runtime.messages import FLAGS, option
from plsos.runtime.settings import DEFAULT_SHOTS
from plsos.runtime.types import Floats
from plsos.sdp.ascent import Centre
from plsos.sdp.bounds import SdpBounds, SdpStanding
from plsos.sdp.data import Sdp
from plsos.sdp.paper import DEFAULT_EPSILON
from plsos.sdp.standard import Standard
from plsos.sdp.unmeasured import prove_unmeasured
from plsos.solver.control import Controlled
from plsos.solver.device_plan import DevicePlan, plan_for_sizes
from plsos.solver.diagonal import may_ascend
from plsos.solver.journals import optional_keys
from plsos.solver.methods import DEFAULT_METHOD, METHODS
from plsos.solver.options import SolveOptions, with_method
from plsos.solver.run import Run, execute


@dataclass(frozen=True, eq=False)
class SdpResult:
    """The answer to an SDP. `lower_bound` is proved or None; `estimate` is not proved.

    `X` is positive semidefinite to rounding error, and misses no constraint by more than
    `violation`. It is complex if the data are. `dual` has an entry for each of A, and a last one
    for `trace_bound` if that was given. It is the proof, where there is a `lower_bound` or the
    status is `infeasible`.

    Example:
        >>> result = plsos.solve_sdp([[2, 1], [1, 2]], [[[1, 0], [0, 1]]], [1], device="classical")
        >>> result.X.round(2).tolist()
        [[0.5, -0.5], [-0.5, 0.5]]
    """

    status: Status
    message: str
    lower_bound: float | None
    estimate: float | None
    X: NDArray[Any] | None = field(repr=False)
    violation: float | None
    dual: Floats | None = field(repr=False)
    method: str
    device: str
    seed: int
    usage: Usage
    guarantee: Guarantee | None = None
    """Only the paper's method has one."""
    source: Source | None = None
    """What gave the proof, as in `Result`."""
    control: Control | None = None
    """With `control=True`, what is proved without the device."""
    _stop: StopReason = field(default=StopReason.FINISHED, repr=False)


def solve_sdp(
    C: Any,
    A: Any,
    b: Any,
    *,
    inequality: Any = False,
    trace_bound: float | None = None,
    method: str = "anneal",
    epsilon: float | None = None,
    updates: str | None = None,
    measure: str | None = None,
    degree: int | None = None,
    mitigate: bool | None = None,
    device: Any = "lightning",
    shots: float | None = DEFAULT_SHOTS,
    analytic: bool = False,
    encoding: str = DEFAULT_ENCODING,
    amplify: bool = False,
    seed: int | None = None,
    tol: float = 1e-4,
    atol: float | None = None,
    time_limit: float | None = None,
    control: bool = False,
    gate_by_gate: bool = False,
    max_cost: float | None = None,
    journal: str | os.PathLike[str] | None = None,
    notice: Callable[[str], None] | None = None,
    on_round: Callable[[Round], object] | None = None,
) -> SdpResult:
    """Minimise tr(CX) over positive semidefinite X with tr(A[i]·X) = b[i], and prove a lower bound.

    Args:
        C, A: a real symmetric or complex Hermitian matrix and a list of them, dense or sparse.
        b: a real number for each of A.
        inequality: True where a row is tr(A[i]·X) ≤ b[i]; one flag for all rows, or one each.
        trace_bound: adds the constraint tr X ≤ trace_bound.
        method: "anneal", or "paper", which needs `trace_bound` or constraints that imply one.
        epsilon: the paper's ε, for matrices of norm 1 and a trace of 1.
        encoding: "dense", or "lcu" for a sum of Pauli words, which nothing diagonalises.
        measure: by default, diagonal constraints take one setting a round. "entries" reads whole
            states, and "shadows" a few random bases.
        degree, mitigate: as for `solve`. They and "shadows" need a bound on the trace.
        updates, device, shots, analytic, seed, tol, atol, time_limit: as for `solve`.
        amplify, control, gate_by_gate, max_cost, journal, notice, on_round: likewise.

    Raises:
        InputError: for bad input, or a run that is too large.
        DeviceError: if the device fails. Its `result` is the best so far.

    Example:
        >>> result = plsos.solve_sdp([[2, 1], [1, 2]], [[[1, 0], [0, 1]]], [1], device="classical")
        >>> round(result.lower_bound, 3)
        1.0
    """
    keywords = {k: v for k, v in locals().items() if k in SolveOptions.__dataclass_fields__}
    options = SolveOptions(**with_method(keywords))
    clock = Clock(options.time_limit)
    return solve_checked(Sdp.checked(C, A, b, inequality, trace_bound), options, clock)


def solve_checked(sdp: Sdp, options: SolveOptions, clock: Clock) -> SdpResult:
    method, epsilon = options.method, options.epsilon
    standard = Standard.apply(sdp)
    centre, plan = _ascent(standard, options)
    work = METHODS[method].sdp or METHODS[DEFAULT_METHOD].sdp
    assert work is not None

    def ascends(options: SolveOptions) -> bool:
        return centre is not None and not options.released

    def identity(options: SolveOptions) -> dict[str, Any]:
        arrays = (*sdp.entries.coords, sdp.entries.data, sdp.rhs, sdp.inequality)
        problem = fingerprint(sdp.size, [array.tolist() for array in arrays])
        circuits = {
            "encoding": options.encoding != DEFAULT_ENCODING and options.encoding,
            "amplify": bool(options.amplify),
            "ascent": ascends(options),
        }
        return {
            "problem": problem,
            "method": method,
            "epsilon": float(epsilon or DEFAULT_EPSILON),
            **{name: value for name, value in circuits.items() if value},
            **optional_keys(options),
        }

    def begin(run: Run) -> _SdpSolver:
        own = centre.ascend if centre and ascends(run.options) else resolve_name(work)
        return _SdpSolver(SdpBounds(standard, run.oracle), own, run)

    solver = partial(Controlled, begin) if options.control else begin
    size = max(standard.pencil.sizes)
    return execute(solver, options, clock, size, identity, searches=False, plan=plan)


def _ascent(standard: Standard, options: SolveOptions) -> tuple[Centre | None, DevicePlan | None]:
    """What `mmw.ascent` needs, if the run goes by that.

    One constraint alone leaves it nothing to measure: an eigenvalue would be all of the work.
    """
    pencil, shallow = standard.pencil, options.method == "certify"
    diagonal = pencil.has_diagonal_constraints
    wanted = shallow or (diagonal and pencil.count > 2 and may_ascend(options, max(pencil.sizes)))
    if options.classical or not wanted:
        if shallow:
            raise InputError(
                f"without circuits, {option('method', 'certify')} is for polynomial problems only"
            )
        return None, None
    centre = Centre.of(standard)
    plan = plan_for_sizes(pencil.sizes, diagonal, options) if centre else None
    if shallow and not (options.degree or options.measure == "shadows" or plan):
        raise InputError(
            f"{option('method', 'certify')} is for polynomial problems only, unless the device has "
            f"noise or {option('degree')} is given"
        )
    if shallow and (centre is None or (options.degree and plan is None)):
        raise InputError(
            f"shallow circuits on an SDP need {option('encoding', 'dense')}, a block of two rows "
            "or more, and constraints that can be met and that bound tr X"
            + ("" if FLAGS.get() else ", as trace_bound does")
        )
    return centre, plan


@dataclass
class _SdpSolver:
    """The `Solver` of an SDP, and a control's `Contestant`."""

    bounds: SdpBounds
    work: Callable[[SdpBounds, Run], StopReason]
    run: Run

    @property
    def bracket(self) -> SdpStanding:
        return SdpStanding(self.bounds, self.run.options)

    def explore(self, like: _SdpSolver | None = None) -> None:
        """The draws share only the `Standard`, which keeps what it finds."""

    def collect(self) -> None:
        """`bounds` is always up to date."""

    def solve(self, *, measure: bool = True) -> StopReason:
        # The Gibbs states of an unbounded program overflow; `SdpBounds` takes only what is finite.
        with np.errstate(all="ignore"):
            return self.work(self.bounds, self.run) if measure else prove_unmeasured(self.bounds)

    def result(self, stop: StopReason) -> SdpResult:
        bounds, run = self.bounds, self.run
        status, message = _verdict(bounds, run, stop)
        if run.plan is not None and run.oracle.tally.circuits:
            message += f" The circuits' state is truncated to degree {run.plan.degree}."
        message = f"{message} {bounds.remark}".rstrip()
        solved = status is not Status.INFEASIBLE
        estimated = solved and (bounds.guarantee is not None or status is not Status.NO_BOUND)
        matrix = bounds.matrix if solved else None
        return SdpResult(
            status=status,
            message=message,
            lower_bound=bounds.lower_bound if solved else None,
            estimate=bounds.estimate if estimated else None,
            X=None if matrix is None else _frozen(bounds.standard.sdp.as_given(matrix)),
            violation=bounds.violation if solved else None,
            dual=_frozen(bounds.dual),
            method=run.options.method,
            device=run.device,
            seed=run.seed,
            usage=Usage.of(run.oracle.tally, run.clock.seconds),
            guarantee=bounds.guarantee,
            source=bounds.source,
            _stop=stop,
        )


def _verdict(bounds: SdpBounds, run: Run, ending: StopReason) -> tuple[Status, str]:
    if bounds.infeasible:
        return Status.INFEASIBLE, "It is proved that no X meets the constraints."
    if bounds.closed(run.options):
        return Status.OPTIMAL, "X is feasible, and the proved bound is within the tolerance of it."
    if bounds.lower_bound is None and bounds.runs_away:
        advice = (
            "The program appears to be unbounded, and so its dual infeasible: the objective "
            "improves without limit along a ray that keeps the constraints."
        )
    elif ending is not StopReason.FINISHED:
        advice = f"{ending.value}."
    elif bounds.guarantee is not None:
        advice = (
            f"Use a smaller {option('epsilon')}, or the far cheaper {option('method', 'anneal')}."
        )
    elif bounds.lower_bound is None:
        advice = "The program may be unbounded, or its dual have no interior; bound the trace" + (
            "." if FLAGS.get() else " with trace_bound."
        )
    elif run.oracle.tally.shots:
        advice = "More shots tighten it."
    else:
        advice = "The program may be infeasible, badly scaled, or have no interior."
    if bounds.lower_bound is None:
        return Status.NO_BOUND, f"No bound is proved. {advice}"
    return (
        Status.BOUNDED,
        f"The bound is proved, but no feasible X is known to be near it. {advice}",
    )


def _frozen(array: NDArray[Any] | None) -> NDArray[Any] | None:
    if array is not None:
        array.flags.writeable = False
    return array
