"""Where an IonQ job's results are, and the shapes in which they come.

Version 1 of each format keys an outcome by a decimal integer, whose bit k is wire k. Version 2
puts outcomes under "registers", as bit strings with wire 0 first.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any
from urllib.parse import quote, urljoin

from plsos.backends.remote.service import Malformed

if TYPE_CHECKING:
    from pennylane.tape import QuantumScript

SUM_TOLERANCE = 1e-2
"""How far rounded probabilities may add up from 1: four digits each, for 200 outcomes."""

FLAGGED = "ionq.result.shots.json.v2"
"""The only format that says which shots leaked out of the qubits' two levels. It is tried first."""

KINDS = ("probabilities", "histogram", "shots")


def result_links(path: str, job: dict[str, Any]) -> Iterator[tuple[str, str | None]]:
    """Each place to try, by the name of its format. The job's own `data` needs no link."""
    results = job.get("results") if isinstance(job.get("results"), dict) else None
    entries = {k: entry for k, entry in (results or {}).items() if isinstance(entry, dict)}
    if "id" in entries.get(FLAGGED, {}):
        yield FLAGGED, f"{path}/artifacts/{quote(str(entries.pop(FLAGGED)['id']), safe='')}"
    if job.get("data"):
        yield "data", None
    if "url" not in entries.get("probabilities", {}):
        yield "results/probabilities", f"{path}/results/probabilities"
    for name in sorted(entries, key=lambda name: [kind not in name for kind in KINDS]):
        if isinstance(url := entries[name].get("url"), str):
            yield name, urljoin("jobs/", url)
        elif "id" in entries[name]:
            yield name, f"{path}/artifacts/{quote(str(entries[name]['id']), safe='')}"


def read_counts(
    body: Any, name: str, shots: int, tape: QuantumScript | None
) -> tuple[dict[str, float], int]:
    """Counts by the bits of the tape's measured wires, sorted; with no tape, of every wire.

    Also how many shots leaked. They are left out, unless that would leave none.
    """
    try:
        leaked = 0
        if name == FLAGGED and (clean := [s for s in body["shots"] if not s.get("leakage_bits")]):
            body, leaked = clean, len(body["shots"]) - len(clean)
        if name != "data" and not any(kind in name for kind in KINDS):
            raise ValueError(f"the format {name} is unknown")
        outcomes, counted = _outcomes(body)
        scale = 1 if counted or "histogram" in name else shots
        counts: defaultdict[str, float] = defaultdict(float)
        width = max(max(outcomes).bit_length(), 1) if tape is None else max(tape.wires) + 1
        wires = ([] if tape is None else list(tape.measurements[0].wires)) or range(width)
        for outcome, weight in outcomes.items():
            if outcome >> width:
                raise ValueError(f"{width} qubits cannot give one of the outcomes")
            if type(weight) not in (int, float) or not weight >= 0:
                raise ValueError("a value is no probability or count")
            counts["".join(str(outcome >> wire & 1) for wire in wires)] += weight * scale
        if not 0 < (total := sum(counts.values()) / shots) <= 1 + SUM_TOLERANCE:
            raise ValueError(f"the probabilities add up to {total:.3g}")
    except (AttributeError, LookupError, TypeError, ValueError) as error:
        raise Malformed(f"IonQ's results have an unknown shape ({error})") from None
    return dict(sorted(counts.items())), leaked


def _outcomes(body: Any) -> tuple[dict[int, Any], bool]:
    """Weights by outcome, as version 1 numbers them, and whether they are a list of shots."""
    if isinstance(body, list):
        shots = (_register(s["registers"]) if isinstance(s, dict) else None for s in body)
        pairs = zip(body, shots, strict=True)
        return Counter(_decimal(s) if bits is None else _binary(bits) for s, bits in pairs), True
    if "registers" in body:
        return {_binary(bits): w for bits, w in _register(body["registers"]).items()}, False
    inner = next((body[kind] for kind in KINDS if isinstance(body.get(kind), dict | list)), None)
    if inner is None and len(body) == 1:
        (inner,) = body.values()  # keyed by circuit, as the results of several are
    if isinstance(inner, dict | list):
        return _outcomes(inner)
    return {_decimal(key): weight for key, weight in body.items()}, False


def _register(registers: dict[str, Any]) -> Any:
    (register,) = [registers["output_all"]] if "output_all" in registers else registers.values()
    return register


def _decimal(key: object) -> int:
    if not str(key).isdecimal():
        raise ValueError("an outcome is not a whole number")
    return int(str(key))


def _binary(bits: Any) -> int:
    text = "".join(map(str, bits))
    if set(text) - {"0", "1"}:
        raise ValueError("an outcome is not a string of bits")
    return int(text[::-1], 2)
