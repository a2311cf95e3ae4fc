"""A rehearsal: the method itself, on a model of the device."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pkgutil import resolve_name

from numpy.random import Generator, default_rng
from threadpoolctl import threadpool_limits

from plsos.backends.accounting.cap import Cap
from plsos.backends.accounting.ledger import Ledger, Replan
from plsos.backends.accounting.price import amount
from plsos.backends.accounting.recorded import RecordedRunner
from plsos.backends.connect import limits_for
from plsos.backends.lookup import is_metered
from plsos.backends.machines import price_of
from plsos.backends.profile import Profile
from plsos.mmw.stopping import STOPS
from plsos.problem.problem import Problem
from plsos.quantum.encodings.registry import open_encoding
from plsos.quantum.gates.counts import Gates
from plsos.quantum.oracle import DeviceOracle
from plsos.quantum.runner import Runner
from plsos.runtime.deadline import Clock, TimeLimit
from plsos.solver.driver import Driver
from plsos.solver.methods import METHODS
from plsos.solver.options import SolveOptions
from plsos.solver.run import Run
from plsos.study.resources.model import ModelledQsvt, ModelRunner

_ENDINGS = tuple(stop for stop in STOPS if not issubclass(stop, KeyboardInterrupt))
"""What ends a run in the usual way. Ctrl-C and the time limit leave a rehearsal unfinished."""


@dataclass(frozen=True)
class Taken:
    """What one run takes. `gates` are those of its largest circuit."""

    gates: Gates
    max_degree: int
    shots: int
    cost_usd: float | None


@dataclass(frozen=True)
class Rehearsal:
    """A solve with these options on a model of this profile's device, with its limits and prices.

    Its methods raise `InputError` where the solve would, and `TimeLimit` if the clock runs out.
    """

    problem: Problem
    order: int
    options: SolveOptions
    profile: Profile
    clock: Clock

    def taken(self, seed: int) -> Taken:
        ledger, price, cap = Ledger(None, _unheard), price_of(self.profile), None
        if price is not None and is_metered(self.profile):
            limit = amount("max cost", self.options.max_cost)
            cap = Cap(self.profile.name, price, limit, self.options.shots, ledger, _unheard)
        with threadpool_limits(1, user_api="blas"), self.clock.enforced():
            while True:
                with suppress(Replan):
                    return self._attempt(seed, ledger, cap)

    def best_value(self) -> float | None:
        """Of the points that the solve starts from, as a minimum."""
        rng = default_rng(0)
        driver = self._driver(self._oracle(rng, Ledger(None, _unheard), None), 0, rng, paid=False)
        with self.clock.enforced():
            driver.explore()
        return driver.bracket.search.value

    def _attempt(self, seed: int, ledger: Ledger, cap: Cap | None) -> Taken:
        if cap is not None:
            cap.rewind()
        rng, device_rng = default_rng(seed).spawn(2)
        oracle = self._oracle(device_rng, ledger, cap)
        with suppress(*_ENDINGS):
            self._driver(oracle, seed, rng, paid=cap is not None).solve()
        if self.clock.expired():
            raise TimeLimit
        tally, priced = oracle.tally, price_of(self.profile) is not None
        cost = float(tally.cost or 0) if priced else None
        return Taken(oracle.largest(), tally.max_degree, tally.shots, cost)

    def _oracle(self, rng: Generator, ledger: Ledger, cap: Cap | None) -> DeviceOracle:
        limits = replace(limits_for(self.profile), **(cap and cap.limits) or {})
        runner: Runner = ModelRunner(limits, rng)
        if cap is not None:
            runner = RecordedRunner(runner, rng, limits, ledger, cap)
        preparer, amplify = ModelledQsvt(open_encoding(self.options.encoding)), self.options.amplify
        return DeviceOracle(runner, preparer, amplify=amplify, limits=limits, meter=cap, rng=rng)

    def _driver(self, oracle: DeviceOracle, seed: int, rng: Generator, *, paid: bool) -> Driver:
        method = METHODS[self.options.method]
        structure = partial(resolve_name(method.structure), self.options)
        run = Run(self.options, self.clock, oracle, self.profile.name, seed, rng, paid=paid)
        return Driver(self.problem, structure(self.problem, self.order), method, structure, run)


def _unheard(notice: str) -> None:
    """A rehearsal spends nothing, so its notices are for no one."""
