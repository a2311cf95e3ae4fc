"""The spending cap: a quote before the first job, and a check before each one."""

from __future__ import annotations

import secrets
from collections.abc import Callable, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import TYPE_CHECKING, Any

from plsos.backends.accounting.ledger import Ledger, Replan
from plsos.backends.accounting.offer import Offer, Planner
from plsos.backends.accounting.price import Price, Size, dollars, in_full
from plsos.errors import DeviceError, InputError
from plsos.runtime.messages import option

if TYPE_CHECKING:
    from plsos.quantum.runner import Limits
    from plsos.quantum.workload import Workload

_STATE_ONE = (
    "state one under [price] in a profile, with per_shot, per_task, per_one_qubit_gate, "
    "per_two_qubit_gate or min_per_task"
)


class Uncapped(InputError):
    """The refusal of a run that has no cap. `worst` is the most that it could cost."""

    def __init__(self, message: str, worst: Fraction = Fraction(0)) -> None:
        super().__init__(message)
        self.worst = worst


class Cap:
    """Keeps the ledger's spending, that of earlier runs included, within `limit`.

    `shots` is the solve's whole budget. With no `limit` nothing may be spent, and with no `price`
    nothing until the vendor gives one. `limits` replace the profile's, where a plan narrowed them.
    """

    def __init__(
        self,
        device: str,
        price: Price | None,
        limit: Fraction | None,
        shots: int,
        ledger: Ledger,
        notice: Callable[[str], None],
    ) -> None:
        self._stated = self._price = price
        self._device, self._limit, self._shots = device, limit, shots
        self._ledger, self._notice = ledger, notice
        self._resumed = bool(ledger.steps or ledger.wasted or ledger.held)
        self.limits: dict[str, Any] | None = ledger.limits if self._resumed else None
        self.begun = False
        """Whether this process has reserved anything."""
        self._quoted = self._surcharge = Fraction(0)
        self._told: set[object] = set()
        self._first: tuple[Workload, int] | None = None
        self.rewind()

    @property
    def cost(self) -> Fraction:
        return self._ledger.spent

    @property
    def by_gate(self) -> bool:
        return self._price is None or self._price.by_gate

    def quote(self, work: Workload) -> None:
        """Show the worst-case price. Refuse it if it is over the cap, and nothing has run.

        A resumed run is refused only at its first new task, once it has all that was paid for.
        """
        if self._limit is None:
            raise self._uncapped(work)
        first = self._first is None
        if first:
            self._first = work, self._left
        if self._price is not None:
            self._review(work, self._left, self._used, binding=first and not self._resumed)

    def hear(self, listed: Price | None, estimate: Fraction | None, size: Size) -> None:
        """Take the vendor's word on the next task, where it is higher than the profile's."""
        price = self._stated.or_higher(listed) if self._stated else listed
        if estimate is not None and (price is None or estimate > price.task(size)):
            price = Price(per_shot=estimate / size.shots).or_higher(price)
        if price is None:
            raise InputError(
                f"the price of device {self._device} is unknown, and the vendor gives none in "
                f"USD, so no cap could hold; {_STATE_ONE}"
            )
        self._price = price
        if self._stated and (theirs := price.task(size)) > (ours := self._stated.task(size)):
            self.tell(
                listed,
                f"the vendor has a higher price than {self._device} states: {dollars(theirs)} "
                f"for a task of {size.shots:,} shots, not {dollars(ours)}. The vendor's is counted",
            )

    def reserve(self, number: int, circuit: str, sizes: Sequence[Size], **more: Any) -> None:
        """Enter the price of a step's tasks in the ledger, before the device sees them."""
        ledger = self._ledger
        if self._limit is None:
            raise InputError(f"device {self._device} runs only under {option('max_cost')}")
        if not self.begun:
            # Paid work that an upgrade has stranded is no reason to refuse: the cap ends the run.
            if self._first is not None:
                self._review(*self._first, Fraction(0), binding=not ledger.strays())
            more |= {"limits": self.limits} if self.limits else {}
        usd = self._charge(sizes) + self._surcharge
        if ledger.spent + ledger.held + usd > self._limit:
            raise DeviceError(
                f"{dollars(ledger.spent + ledger.held)} is spent or held on {self._device}, and "
                f"the next {dollars(usd)} would pass {option('max_cost', in_full(self._limit))}; "
                "raise it to go on"
            )
        shots, token = sum(size.shots for size in sizes), secrets.token_hex(16)
        fields = {"shots": shots, "token": token, "usd": in_full(usd), "tasks": len(sizes)}
        ledger.write("intent", number, circuit=circuit, **fields, **more)
        self.begun = True

    def billed(self, number: int, usd: Fraction) -> None:
        """Allow for as much again in later tasks, if this one cost more than was reserved."""
        if self.begun and (excess := usd - self._ledger.steps[number].usd) > 0:
            self._surcharge = max(self._surcharge, excess)
            self.tell(
                "billed",
                f"the vendor billed {dollars(excess)} more for a task than its price foretold; "
                "as much more is now held for each",
            )

    def use(self, number: int, sizes: Sequence[Size]) -> None:
        """Note counts that the solve has been given, whether new or from the journal."""
        self._ledger.reprice(number, sizes)
        self._left -= sum(size.shots for size in sizes)
        self._used += self._ledger.steps[number].usd

    def replan(self, limits: Limits) -> Replan:
        self.limits = {key: value for key, value in vars(limits).items() if key != "lattice"}
        return Replan()

    def rewind(self) -> None:
        """Start a run, which has used nothing."""
        self._left, self._used = self._shots, Fraction(0)
        self._first = None

    def _charge(self, sizes: Sequence[Size]) -> Fraction:
        assert self._price is not None
        return sum(map(self._price.task, sizes), Fraction(0))

    def tell(self, topic: object, line: str) -> None:
        """Give the user this line, unless one on its topic has been given."""
        if topic not in self._told:
            self._told.add(topic)
            self._notice(line)

    def _review(self, work: Workload, shots: int, used: Fraction, *, binding: bool) -> None:
        assert self._price is not None and self._limit is not None
        before = used + self._ledger.wasted + self._ledger.held
        planner, fresh = Planner(self._price, work, shots), binding and not self._resumed
        if fresh:
            planner = replace(planner, spend=self._limit)
        offer, cap = planner.offer(shots), option("max_cost", in_full(self._limit))
        said = self._describe(offer, shots, before)
        if binding and before + offer.usd > self._limit:
            raise InputError(f"{said}, which is over {cap}; {self._advice(planner)}")
        if before + offer.usd > self._quoted or "quote" not in self._told:
            self._quoted = before + offer.usd
            self._told.add("quote")
            most = planner.most_for(self._limit) if fresh else None
            buys = f", which buys up to {option('shots', most)}" if most else ""
            self._notice(f"{said}; spending stops at {cap}{buys}")
        if offer.limits != work.limits:
            raise self.replan(offer.limits)

    def _describe(self, offer: Offer, shots: int, before: Fraction) -> str:
        assert self._price is not None
        said = f"on {self._device}, {shots:,} shots in at most {offer.tasks:,} tasks"
        said += f" cost up to {dollars(offer.usd)}"
        if self._price.included(Size(0)):
            said += f", at ${float(self._price.minimum):,g} or more a task"
        if before:
            said += (
                f", or {dollars(before + offer.usd)} with the {dollars(before)} for earlier jobs"
            )
        return said

    def _uncapped(self, work: Workload) -> Uncapped:
        rule = f"A remote or priced device runs only under {option('max_cost')}; give that, and"
        if self._price is None:
            return Uncapped(f"device {self._device} has no known price. {rule} {_STATE_ONE}")
        offer = Planner(self._price, work, self._left).offer(self._left)
        before = self._ledger.wasted + self._ledger.held
        said = self._describe(offer, self._left, before)
        return Uncapped(f"{said}. {rule} lower {option('shots')} to spend less", before + offer.usd)

    def _advice(self, planner: Planner) -> str:
        if planner.spend is None:
            return f"raise {option('max_cost')}, which covers what the journal's run has spent too"
        if most := planner.most_for(planner.spend):
            return f"{option('shots', most)} would fit"
        return (
            f"no budget fits, as the least, {option('shots', planner.fewest)}, costs up to "
            f"{dollars(planner.offer(planner.fewest).usd)}"
        )
