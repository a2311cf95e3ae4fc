"""Queries per accepted sample, with and without amplitude amplification, as a Markdown table.

    python benchmarks/amplification.py

Each Hamiltonian has one energy at 0 and all others at GAP, so its Gibbs state is nearly pure and
one shot in N is accepted. Every figure is counted from circuits run on Lightning. The exit code is
1 if the QSVT degree varies, or if an estimate is more than three reported errors from `expm`.
"""

from __future__ import annotations

import sys

import numpy as np
from scipy import sparse
from scipy.linalg import expm

from plsos.backends import open_oracle
from plsos.mmw.oracle import Hamiltonian
from plsos.relaxation.pencil import Pencil

SIZES = (4, 6, 8, 12, 16, 24, 32, 48, 64)
SHOTS = 10**6

GAP = 11.0
"""The excited states hold at most 0.11% of the weight, and every size gets the same QSVT degree."""


def nearly_pure(size: int) -> np.ndarray:
    """GAP·(I − vvᵀ) for the uniform v."""
    return GAP * (np.eye(size) - 1 / size)


def exponent(costs: list[float], first: int) -> float:
    """The least-squares slope of ln cost against ln N, from SIZES[first] on."""
    return float(np.polyfit(np.log(SIZES[first:]), np.log(costs[first:]), 1)[0])


def main() -> int:
    print(
        "| N | Amplified | Degree × passes | Acceptance | Queries per sample | Error | Reported |"
    )
    print("|---|---|---|---|---|---|---|")
    exponents, sound = [], True
    for amplify in (False, True):
        costs, degrees = [], set()
        for size in SIZES:
            block = nearly_pure(size)
            pencil = Pencil((size,), sparse.csr_array(block.reshape(-1, 1)))
            oracle, _ = open_oracle("lightning", np.random.default_rng(size), amplify=amplify)
            estimate = oracle.measure(
                Hamiltonian(pencil, np.ones(1), np.zeros(1)), np.array([SHOTS])
            )
            error = np.sqrt(np.mean((estimate.state - expm(-block).ravel()) ** 2))
            tally = oracle.tally
            costs.append(tally.queries / tally.accepted)
            degrees.add(tally.max_degree)
            sound &= error <= 3 * estimate.errors[0] and (amplify or len(degrees) == 1)
            print(
                f"| {size} | {'yes' if amplify else 'no'} | {tally.max_degree} "
                f"| {tally.accepted / tally.shots:.3f} | {costs[-1]:,.0f} "
                f"| {error:.1e} | {estimate.errors[0]:.1e} |"
            )
        exponents.append([exponent(costs, first) for first in (0, len(SIZES) // 2)])
    print()
    for name, (whole, upper) in zip(("without", "with"), exponents, strict=True):
        print(f"Exponent {name} amplification: {whole:.2f}; {upper:.2f} over the larger half of N.")
    return 0 if sound else 1


if __name__ == "__main__":
    sys.exit(main())
