"""Count the gates of one U_γ, as PennyLane decomposes it, against the paper's O(n log k).

python benchmarks/gates.py
"""

from collections import Counter
from functools import cache

import pennylane as qml

from plsos.quantum.encodings.exponents import Exponents
from plsos.quantum.encodings.monomials import Monomials
from plsos.quantum.encodings.operators import ReversibleCircuit, u_gamma
from plsos.quantum.encodings.packed import Packed
from plsos.quantum.encodings.terms import Packing

VARIABLES = (4, 8, 16, 32, 64, 100)
ORDERS = (1, 2, 4, 8, 16, 32)
HARDWARE = {"RX", "RY", "RZ", "CNOT", "Hadamard", "PauliX", "PauliY", "PauliZ", "GlobalPhase"}
MOST_LISTED = 10_000
"""`lcu` lists its basis, so it is left out beyond this size."""


@cache
def compiled(kind: type) -> Counter:
    """One X, CNOT or Toffoli in one- and two-qubit gates."""
    tape = qml.tape.QuantumScript([kind(range(kind.num_wires))])
    (tape,), _ = qml.transforms.decompose(tape, gate_set=HARDWARE)
    return Counter(gate.name for gate in tape.operations if gate.name != "GlobalPhase")


def count(op: ReversibleCircuit) -> tuple[int, int, int, int]:
    """Reversible gates, Toffolis among them, compiled gates, and CNOTs among those."""
    kinds = Counter(map(type, op.decomposition()))
    return (
        kinds.total(),
        kinds[qml.Toffoli],
        sum(number * compiled(kind).total() for kind, number in kinds.items()),
        sum(number * compiled(kind)["CNOT"] for kind, number in kinds.items()),
    )


def row(n: int, k: int) -> str:
    basis = Monomials(n, k)
    # A γ of degree 2k, spread over as many variables as it can be, splits in the most ways.
    gamma = tuple(2 * k // n + (j < 2 * k % n) for j in range(n))
    (register,) = Exponents.shared(basis)
    op = u_gamma(register, gamma)
    reversible, *others = count(op)
    packing = len(Packing(register).gates)
    listed = basis.size <= MOST_LISTED
    lcu = f"{count(u_gamma(*Packed.shared(basis), gamma))[0]:,}" if listed else ""
    cells = [f"{cell:,}" for cell in (n, k, basis.size, len(op.wires), reversible, *others)]
    cells += [f"{reversible / (n * k.bit_length()):.1f}", f"{packing:,}", lcu]
    return f"| {' | '.join(cells)} |"


def main() -> None:
    names = ["n", "k", "N", "Qubits", "Reversible gates", "Toffolis", "Compiled gates", "CNOTs"]
    names += ["Reversible / (n·b)", "Packing", "`lcu`"]
    print(f"| {' | '.join(names)} |\n|{'---|' * len(names)}")
    for n, k in [*((n, 2) for n in VARIABLES), *((16, k) for k in ORDERS if k != 2)]:
        print(row(n, k), flush=True)


if __name__ == "__main__":
    main()
