"""One spending cap over all the paid runs of a sweep.

They go one at a time, in the calling process: no key leaves the machine, no scheduler can repeat a
job, and each run's own cap is exactly what the others have left.
"""

from __future__ import annotations

import tempfile
from collections.abc import Callable, Generator, Sequence
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction
from pathlib import Path

from plsos.backends.accounting.cap import Uncapped
from plsos.backends.accounting.journal import Journal, recorded_run
from plsos.backends.accounting.ledger import Ledger
from plsos.backends.accounting.price import Price, dollars, in_full
from plsos.backends.machines import price_of
from plsos.errors import InputError
from plsos.runtime.messages import option
from plsos.study.grid import SweepRun
from plsos.study.rows import Row, execute, solve_run


class Budget:
    """What has been spent is read from the runs' journals, so a crash cannot hide any of it."""

    def __init__(
        self,
        runs: Sequence[SweepRun],
        limit: Fraction | None,
        folder: Path,
        notice: Callable[[str], None],
    ) -> None:
        self._limit, self._folder, self._notice = limit, folder / "journals", notice
        self._spent = {self._journal(run): self._read(run)[0] for run in runs if run.paid}
        if self._spent:  # the runs of the folder's other grids count too
            for path in set(self._folder.glob("*.journal")) - self._spent.keys():
                self._spent[path] = self._billed(path, None)[0]

    def check(self, pending: Sequence[SweepRun]) -> None:
        """Refuse unless the worst case of these runs fits beside all that has been spent."""
        if not pending:
            return
        spent = worst = sum(self._spent.values(), Fraction(0))
        for run in pending:
            worst += max(_quote(run) - self._read(run)[1], Fraction(0))
        offer = f"the sweep's paid runs ({len(pending):,} to go) cost up to {dollars(worst)}"
        if spent:
            offer += f", with the {dollars(spent)} already spent"
        for name in sorted({r.device for r in pending if r.profile and not price_of(r.profile)}):
            offer += f" ({name} states no [price], so its runs add what the vendor lists)"
        if self._limit is None:
            raise InputError(
                f"{offer}. A remote or priced device runs only under {option('max_cost')}"
            )
        cap = option("max_cost", in_full(self._limit))
        if worst > self._limit:
            advice = (
                "raise it"
                if spent
                else f"raise it, or use fewer {option('shots')} or {option('seeds')}"
            )
            raise InputError(f"{offer}, which is over {cap}; {advice}")
        self._notice(f"{offer}; spending stops at {cap}")

    def run(self, pending: Sequence[SweepRun]) -> Generator[tuple[SweepRun, Row], None, None]:
        for run in pending:
            assert self._limit is not None
            self._folder.mkdir(exist_ok=True)
            others = sum(self._spent.values()) - self._spent[self._journal(run)]
            left = Decimal(in_full(max(self._limit - others, Fraction(0))))
            row = execute(run, max_cost=left, journal=self._journal(run))
            self._spent[self._journal(run)] = spent = self._read(run)[0]
            if row.cost_usd is None:
                row = replace(row, cost_usd=float(spent))
            yield run, row

    def _journal(self, run: SweepRun) -> Path:
        return self._folder / f"{run.shots}-{run.seed}-{run.key}.journal"

    def _read(self, run: SweepRun) -> tuple[Fraction, Fraction]:
        price = price_of(run.profile) if run.profile and run.profile.remote else None
        return self._billed(self._journal(run), price)

    def _billed(self, path: Path, price: Price | None) -> tuple[Fraction, Fraction]:
        """All that a run may have been billed, and the part of it that a resumed run reuses."""
        journal = Journal(path, recorded_run(path), 0, chosen=False) if path.exists() else None
        try:
            ledger = Ledger(journal, self._notice, price)
        finally:
            if journal is not None:
                journal.close()
        return ledger.spent + ledger.held, ledger.spent - ledger.wasted


def _quote(run: SweepRun) -> Fraction:
    """The run's worst case, which a solve with no cap states as it refuses, before any job."""
    with tempfile.TemporaryDirectory() as scratch:
        try:
            solve_run(run, journal=Path(scratch, "unused.journal"))
        except Uncapped as refusal:
            return refusal.worst
        except InputError as refusal:
            raise InputError(f"{run.shots:,} shots on {run.device} cannot run: {refusal}") from None
    return Fraction(0)  # it needs no circuit
