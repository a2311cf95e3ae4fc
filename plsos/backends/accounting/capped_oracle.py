"""The device oracle under a spending cap."""

from __future__ import annotations

from plsos.backends.accounting.cap import Cap
from plsos.backends.accounting.ledger import Ledger
from plsos.mmw.oracle import Forecast
from plsos.quantum.amplification import PILOT_SHARES
from plsos.quantum.encodings import system_qubits
from plsos.quantum.oracle import DeviceOracle
from plsos.quantum.runner import Job, Readout


class CappedOracle(DeviceOracle):
    """Has the cap check a method's forecast, and keeps the cost in its tally."""

    def meter(self, cap: Cap, ledger: Ledger | None) -> None:
        """`ledger` is None where the profile states no price, so that no cost is reported."""
        self._cap, self._ledger = cap, ledger
        self._note_cost()

    def quote(self, forecast: Forecast) -> None:
        settings = sum(2 ** system_qubits(size) for size in forecast.pencil.sizes if size > 1)
        batches = 1 + len(PILOT_SHARES) if self.amplified else 1
        self._cap.quote(forecast, settings * batches, self.limits.max_shots or forecast.shots)

    def _run(self, jobs: list[Job]) -> list[Readout]:
        try:
            return super()._run(jobs)
        finally:
            self._note_cost()

    def _note_cost(self) -> None:
        if self._ledger is not None:
            self.tally.cost = self._ledger.spent
