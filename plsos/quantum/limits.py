"""What a device allows in one task, and how a setting's shots are cut to fit."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Limits:
    """A profile's [limits], as in `Limits(**profile.limits)`. A task is one circuit's shots."""

    wires: int | None = None
    gates: int | None = None
    min_shots: int = 1
    max_shots: int | None = None

    def count(self, shots: int) -> int:
        """The fewest tasks that hold all of these shots; failing that, the most of them."""
        return min(-(-shots // self.max_shots) if self.max_shots else 1, shots // self.min_shots)

    def usable(self, shots: int) -> int:
        """How many of these shots tasks can hold: all, unless `min_shots` forbids the last task."""
        return min(shots, self.count(shots) * (self.max_shots or shots))

    def split(self, shots: int) -> list[int]:
        """The shots of each task, as even as can be."""
        count, total = self.count(shots), self.usable(shots)
        return [total // count + (task < total % count) for task in range(count)]
