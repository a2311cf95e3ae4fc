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

    def split(self, shots: int) -> list[int]:
        """The fewest tasks for these shots, as even as can be, and each within the limits.

        They add up to `shots` if any tasks can, and otherwise to the most below it.
        """
        most = self.max_shots or max(shots, 1)
        count = min(-(-shots // most), shots // self.min_shots)
        total = min(shots, count * most)
        return [total // count + (task < total % count) for task in range(count)]
