"""What a run of `certify` on truncated states takes on one device."""

from __future__ import annotations

from plsos.backends.connect import STATE_VECTOR_DEVICES
from plsos.backends.lookup import is_metered
from plsos.backends.profile import Profile
from plsos.quantum.preparation.qsvt import circuit_qubits
from plsos.quantum.truncated_size import MOST_BUILT
from plsos.runtime.messages import option
from plsos.solver.device_plan import Bill, DevicePlan
from plsos.study.resources.circuits import FIGURES, Resources, Source, misfits


def on_truncated(
    encoding: str, profile: Profile, plan: DevicePlan, bill: Bill, obstacle: str | None
) -> Resources:
    limits, largest = bill.limits, max(bill.sizes, default=1)
    shots = (plan.shots or 0) if bill.sizes else 0
    held = circuit_qubits(largest, 1) if profile.device in STATE_VECTOR_DEVICES else bill.qubits
    reasons = misfits(profile, limits, bill.qubits, held, bill.gates.total)
    if shots < (fewest := plan.rounds * bill.circuits * limits.min_shots):
        reasons.append(f"its fewest rounds take {fewest:,} shots; raise {option('shots')}")
    sources: dict[str, Source] = dict.fromkeys(FIGURES, "formula")
    if largest <= MOST_BUILT:
        sources |= dict.fromkeys(("qubits", "max_degree", "gates", "two_qubit_gates"), "counted")
    free = None if is_metered(profile) else 0.0
    reasons += filter(None, [obstacle])
    return Resources(
        encoding=encoding,
        device=profile.name,
        qubits=bill.qubits,
        max_degree=plan.degree if bill.sizes else 0,
        gates=bill.gates.total,
        two_qubit_gates=bill.gates.two_qubit,
        t_gates=bill.gates.t_gates,
        circuits=limits.tasks(plan.rounds * bill.circuits, shots),
        shots=shots,
        cost_usd=free if bill.price is None else float(bill.cost(plan.rounds, shots)),
        sources=sources,
        fits=not reasons,
        reasons=tuple(reasons),
    )
