"""The test of `certify`, for a loop of the user's own."""

from __future__ import annotations

import weakref
from contextlib import ExitStack, suppress
from copy import copy
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np

from plsos.backends.accounting.ledger import Replan
from plsos.backends.lookup import is_metered, profile_of
from plsos.certificate.finding import Source, source_from_now
from plsos.errors import InputError
from plsos.formats.load import load_problem
from plsos.mmw.budget import check_budget, share_by_rows
from plsos.mmw.certify.descent import Descent
from plsos.mmw.certify.levels import proposal_at
from plsos.mmw.certify.truncated import CALIBRATION_ROUNDS
from plsos.mmw.oracle import Forecast, Hamiltonian, Traces
from plsos.mmw.stopping import OutOfReach, OutOfShots, StopReason
from plsos.relaxation.size import check_size, checked_order, largest_block
from plsos.results.result import Result
from plsos.runtime.deadline import Clock
from plsos.runtime.messages import did_you_mean
from plsos.runtime.settings import DEFAULT_SHOTS, MOST_SHOTS, whole
from plsos.runtime.types import Floats, Ints
from plsos.solver.bracket import Bracket
from plsos.solver.control import control_of
from plsos.solver.driver import usual_structure
from plsos.solver.journals import identity_of
from plsos.solver.options import SolveOptions
from plsos.solver.prover import Prover
from plsos.solver.run import open_run, open_session
from plsos.solver.status import conclude
from plsos.solver.subproblem import Subproblem

PRIOR = 1.0
"""As in `equations`. On random quartics, plain descent gets much further with it than with 2."""

PRODUCTS = 200
"""With H, to find each block's shift. A user's weights may jump, so the last state is no guide."""


@dataclass(frozen=True, eq=False)
class MeasuredTraces:
    """tr(B_γ exp(−H)) for each γ, and their standard errors."""

    traces: Floats
    errors: Floats


class FeasibilityTest:
    """Is the best point's value the minimum? It is, if some weights w give `traces == target`.

    The weights make H = Σ w_γ·B_γ, on the face of the best points. The function to lower is convex,
    and its gradient is `target - traces`. Whatever a loop does, a bound from `prove` is true.

    Args:
        problem, subject_to, options: as for `solve`, with one fixed order. `shots` limits all the
            measurements together; if it is not given, only a priced device has a limit. `control`
            adds what w = 0 proves. A journal stays locked until `close`, or the end of a `with`.
            With a `degree`, the truncated state stands for exp(−H). Under `mitigate`, the first
            measurement also takes eight times its shots to calibrate. Nothing is chosen for you.

    Attributes:
        target: the traces that a proof has: the objective's coefficients, scaled.

    Example:
        >>> import numpy as np
        >>> f = "x^4 - 3*x^2*y^2 + y^4 + x*y^2 + y/2"
        >>> test = plsos.FeasibilityTest(f, subject_to="x^2 + y^2 <= 1", seed=1)
        >>> w = np.zeros(len(test.target))
        >>> for _ in range(20):
        ...     w -= 0.3 * test.precondition(test.target - test.measure(w, shots=10**5).traces)
        >>> result = test.prove(w)
        >>> result.upper_bound - result.lower_bound < 1e-3, result.usage.shots
        (True, 2000000)
    """

    def __init__(self, problem: Any, *, subject_to: Any = (), **options: Any) -> None:
        self._options = settings = _options(options)
        self._problem, clock = load_problem(problem, subject_to), Clock(settings.time_limit)
        check_size(self._problem)
        order = checked_order(self._problem, settings.order)
        self._structure = usual_structure(settings, self._problem, order)
        self._size = largest_block(self._problem, self._structure)
        identity = partial(identity_of, self._problem, order)
        with ExitStack() as stack:
            session = open_session(settings, clock, lambda o: identity(o) | {"method": "own loop"})
            self._session = stack.enter_context(session)
            self._begin()
            self._close = weakref.finalize(self, stack.pop_all().close)

    def measure(self, w: Any, shots: float | None = DEFAULT_SHOTS) -> MeasuredTraces:
        """The traces at these weights, from so many shots; with None, from exact probabilities."""
        weights = self._vector(w)
        if not self._close.alive or self._session.clock.left <= 0:
            raise InputError("this test is closed or past its time limit; make a new one")
        while True:
            try:
                with suppress(Replan):
                    found = self._measure(weights, shots)
                    return MeasuredTraces(found.values, found.errors)
            except (OutOfReach, OverflowError):
                raise InputError(
                    "these weights are too large for the device's circuits; take shorter steps"
                ) from None
            except OutOfShots:
                raise InputError("these shots are too few to calibrate; give more") from None
            self._begin()  # the cap has narrowed the device's limits

    def precondition(self, v: Any) -> Floats:
        """About the inverse Hessian at w = 0, times v. So a step of 1 is about Newton's there."""
        return self._equations.inverse(self._vector(v))

    def prove(self, w: Any) -> Result:
        """The bound that these weights prove. It takes one classical exponential, and no shots."""
        weights, bracket = self._vector(w), self._sub.bracket
        if not self._options.control:
            return self._prove(weights)
        self._prove(0 * weights)
        blind = copy(bracket)
        return replace(self._prove(weights), control=control_of(bracket, [blind]))

    def close(self) -> None:
        """Release the journal. `prove` still works."""
        self._close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _begin(self) -> None:
        run = open_run(self._options, self._session, self._size)
        bracket = Bracket(self._problem, self._structure.order, run)
        bracket.search.explore(run.clock.expired)
        if not bracket.best_points():
            raise InputError("no feasible point was found, so there is no value to test; use solve")
        self._sub = sub = Subproblem(bracket, self._structure, Clock(None))
        self._scaling, scaled = sub.scaled(centred=False)
        if (relaxation := sub.relaxation(self._scaling, scaled, presolve=False)) is None:
            raise InputError(f"there is no certificate at order {bracket.order}; use solve")
        face, cone = sub.equations(self._scaling, relaxation)
        self._relaxation, self._equations = (
            relaxation,
            (face if face.solvable() else cone).sized(PRIOR),
        )
        self._descent = Descent(self._equations.face, run.oracle, run.rng, products=PRODUCTS)
        self._source, self.target = source_from_now(run.oracle), self._equations.target.copy()
        self.target.flags.writeable = False

    def _measure(self, weights: Floats, shots: float | None) -> Traces:
        run, face = self._sub.bracket.run, self._equations.face
        least, left = run.oracle.least_shots(face.pencil, face), run.shots_left
        if shots is None and self._session.cap is not None:
            raise InputError(f"device {run.device} runs only with shots")
        if shots is None or left is None or not least.any():
            return self._traces(weights, None)
        extra = CALIBRATION_ROUNDS[1] * (
            bool(run.options.mitigate) and not run.oracle.tally.fidelity
        )
        if (count := whole("shots", shots, 1, MOST_SHOTS)) * (1 + extra) > left:
            raise InputError(f"only {left:,} of this test's shots are left; give it more")
        check_budget(count, fewest := int(least.sum()))
        forecast = Forecast(face.pencil, count * (1 + extra), fewest, lambda _: 1 + extra, face)
        run.oracle.quote(replace(forecast, bounded=False))
        each, settings = (
            share_by_rows(count, least, face.sizes),
            run.oracle.settings(face.pencil, face),
        )
        if extra and not run.oracle.calibrate(face, each // settings.clip(1), extra):
            raise InputError(f"the noise of device {run.device} leaves no signal in these circuits")
        return self._traces(weights, each)

    def _traces(self, weights: Floats, shots: Ints | None) -> Traces:
        face, oracle = self._equations.face, self._sub.oracle
        if oracle.truncation is None:
            return self._descent.measure(weights, shots)
        return oracle.traces(replace(Hamiltonian.zero(face.pencil, face), weights=weights), shots)

    def _prove(self, weights: Floats) -> Result:
        bracket = self._sub.bracket
        bracket.finding, source = None, self._source if weights.any() else lambda: Source.CLASSICAL
        prover = Prover(self._sub, self._scaling, self._relaxation, source=source)
        with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
            proposal = proposal_at(
                self._equations, weights, bracket.tally, self._sub.oracle.truncation
            )
            prover.run(iter([proposal]))
            if bracket.finding is None and proposal.gram is not None:
                prover.offer(proposal.gram)
        result = conclude(bracket, StopReason.FINISHED)
        if bracket.closed():
            return result
        proved = "no bound" if bracket.finding is None else "a bound, but do not close the gap"
        return replace(result, message=f"These weights prove {proved}. Better ones may.")

    def _vector(self, given: Any) -> Floats:
        vector = np.asarray(given)
        if vector.shape != self.target.shape or vector.dtype.kind not in "iuf":
            raise InputError(f"give {len(self.target)} real numbers, one for each entry of target")
        if not np.isfinite(vector).all():
            raise InputError("a weight or a trace is not finite; take shorter steps")
        return vector.astype(float)


def _options(given: dict[str, Any]) -> SolveOptions:
    for name in given.keys() - (known := SolveOptions.__dataclass_fields__).keys():
        raise InputError(f"FeasibilityTest has no option {name!r}{did_you_mean(name, known)}")
    profile = profile_of(given.get("device", SolveOptions.device))
    unlimited = given.get("device") != "classical" and not (profile and is_metered(profile))
    usual: dict[str, Any] = {
        "method": "certify",
        "shots": MOST_SHOTS if unlimited else DEFAULT_SHOTS,
    }
    quiet: dict[str, Any] = {"progress": None} if isinstance(given.get("progress"), bool) else {}
    options = SolveOptions(**usual | given | quiet)
    if options.method != "certify" or options.rising:
        raise InputError('FeasibilityTest is the test of method="certify", at one fixed order')
    return options
