"""Clocks, child processes and Markdown tables, for the sections of run.py."""

from __future__ import annotations

import multiprocessing
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import plsos


@dataclass(frozen=True)
class Folders:
    """Outside data, or None where it was not given."""

    data: Path | None
    problems: Path | None
    libraries: Path | None = None


@dataclass(frozen=True, order=True)
class Seconds:
    """Ratios and medians use `cpu`, which other jobs on the machine disturb less."""

    cpu: float
    wall: float

    def __str__(self) -> str:
        return f"{self.wall:.3g} s ({self.cpu:.3g})"


def timed(work: Callable[[], Any]) -> tuple[Any, Seconds]:
    wall, cpu = time.perf_counter(), time.process_time()
    value = work()
    return value, Seconds(time.process_time() - cpu, time.perf_counter() - wall)


def warm_up(device: str) -> None:
    """Import what a solve needs, so that no row pays for it."""
    plsos.solve("x^4 - x*y + y^2 + x", subject_to=["x^2 + y^2 <= 1"], device=device, seed=0)


def solve(problem: plsos.Problem, **options: Any) -> tuple[plsos.Result, Seconds]:
    """A timed solve, proof included. The proof is then checked again, off the clock."""
    result, seconds = timed(lambda: plsos.solve(problem, **{"seed": 1} | options))
    if result.lower_bound is not None:
        plsos.verify(result)
    return result, seconds


def in_child(work: Callable[..., Any], *arguments: Any) -> Any:
    """work(*arguments) in a new process, whose memory is its own."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(work, arguments)


def heading(*names: str) -> None:
    row(*names)
    print("|" + "---|" * len(names))


def row(*cells: object) -> None:
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def verdict(met: bool, *, false: bool = False) -> str:
    return "**false bound**" if false else "yes" if met else "**no**"
