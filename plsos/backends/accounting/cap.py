"""The spending cap: a quote before the first job, and a check before each one."""

from __future__ import annotations

import secrets
from bisect import bisect_right
from collections.abc import Callable
from fractions import Fraction
from functools import partial

from plsos.backends.accounting.ledger import Ledger
from plsos.backends.accounting.price import Price, dollars, in_full
from plsos.errors import DeviceError, InputError
from plsos.mmw.oracle import Forecast
from plsos.runtime.messages import option


class Uncapped(InputError):
    """The refusal of a run that has no cap. `worst` is the most that it could cost."""

    def __init__(self, message: str, worst: Fraction = Fraction(0)) -> None:
        super().__init__(message)
        self.worst = worst


class Cap:
    """Keeps the ledger's spending, that of earlier runs included, within `limit`.

    `shots` is the solve's whole budget. With no `limit` nothing may be spent. `caveat` goes with
    each quote.
    """

    def __init__(
        self,
        device: str,
        price: Price,
        limit: Fraction | None,
        shots: int,
        ledger: Ledger,
        notice: Callable[[str], None],
        caveat: str = "",
    ) -> None:
        self.price, self._limit, self._ledger = price, limit, ledger
        self._device, self._notice, self._caveat = device, notice, caveat
        self._left, self._used = shots, Fraction(0)
        self._quoted: Fraction | None = None

    @property
    def cost(self) -> Fraction | None:
        """What has been spent. None where the price is only assumed, which `caveat` then says."""
        return None if self._caveat else self._ledger.spent

    def quote(self, forecast: Forecast, circuits: int, max_shots: int) -> None:
        """Show the worst-case price, and refuse it if it is over the cap and nothing has run.

        A round has up to `circuits` circuits, and a task up to `max_shots` shots.
        """
        most = partial(self._worst, forecast, circuits, max_shots)
        worst, tasks = most(self._left)
        offer = (
            f"on {self._device}, {self._left:,} shots in at most {tasks:,} tasks cost up to "
            f"{dollars(self.price.cost(self._left, tasks))}"
        )
        if before := worst - self.price.cost(self._left, tasks):
            offer += f", or {dollars(worst)} with the {dollars(before)} for earlier jobs"
        offer += self._caveat and f" ({self._caveat})"
        if self._limit is None:
            raise Uncapped(
                f"{offer}. A remote or priced device runs only under {option('max_cost')}; "
                f"give that, and lower {option('shots')} to spend less",
                worst,
            )
        cap = option("max_cost", in_full(self._limit))
        if self._quoted is None and worst > self._limit:
            advice = self._advice(forecast, lambda shots: most(shots)[0], self._limit)
            raise InputError(f"{offer}, which is over {cap}; {advice}")
        if self._quoted is None or worst > self._quoted:
            self._quoted = worst
            self._notice(f"{offer}; spending stops at {cap}")

    def reserve(self, number: int, circuit: str, shots: int, tasks: int) -> None:
        """Enter a step's price in the ledger, before the device sees it."""
        ledger, usd = self._ledger, self.price.cost(shots, tasks)
        if self._limit is None:
            raise InputError(f"device {self._device} runs only under {option('max_cost')}")
        if ledger.spent + ledger.held + usd > self._limit:
            raise DeviceError(
                f"{dollars(ledger.spent + ledger.held)} is spent or held on {self._device}, and "
                f"the next {dollars(usd)} would pass {option('max_cost', in_full(self._limit))}; "
                "raise it to go on"
            )
        token = secrets.token_hex(16)
        ledger.write("intent", number, circuit=circuit, shots=shots, token=token, usd=in_full(usd))

    def use(self, shots: int, tasks: int) -> None:
        """Note counts that the solve has been given, whether new or from the journal."""
        self._left -= shots
        self._used += self.price.cost(shots, tasks)

    def _worst(
        self, forecast: Forecast, circuits: int, max_shots: int, shots: int
    ) -> tuple[Fraction, int]:
        """The most that the run costs in all if this many shots are left, and their tasks.

        Where the forecast covers only a share of them, the rest go to attempts of the same size,
        each of which may be left nearly all.
        """
        rounds = forecast.rounds(max(-(-shots * forecast.shots // self._left), forecast.fewest))
        if forecast.shots < self._left:
            rounds += max(round(self._left / forecast.shots) - 1, 1) * forecast.rounds(shots)
        # A circuit's first shot starts a task, and each `max_shots` after it start another.
        first = min(rounds * circuits, shots)
        tasks = first + (shots - first) // max_shots
        before = self._used + self._ledger.wasted + self._ledger.held
        return before + self.price.cost(shots, tasks), tasks

    def _advice(self, forecast: Forecast, worst: Callable[[int], Fraction], limit: Fraction) -> str:
        if self._ledger.steps or self._ledger.wasted:
            return f"raise {option('max_cost')}, which covers what the journal's run has spent too"
        fewest = -(-forecast.fewest * self._left // forecast.shots)
        budgets = range(fewest, self._left)
        if fit := bisect_right(budgets, limit, key=worst):
            return f"{option('shots', budgets[fit - 1])} would fit"
        return (
            f"no budget fits, as the least, {option('shots', fewest)}, costs up to "
            f"{dollars(worst(fewest))}"
        )
