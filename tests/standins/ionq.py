"""A stand-in for version 0.4 of IonQ's job API, written from pennylane-ionq and IonQ's reference.

It checks the key, simulates each circuit, and answers with probabilities keyed by little-endian
decimal integers: exact ones from the ideal simulator, and frequencies of the shots otherwise.
"""

import re

import numpy as np

from tests.standins import server
from tests.standins.server import Reply, Standin, X, Y, Z

KEY = "made-up-ionq-key-7c1f09be"

# The stand-in's own limits, which it enforces whatever a profile says.
QUBITS = {"simulator": 29, "qpu.aria-1": 25, "qpu.forte-1": 36, "qpu.forte-enterprise-1": 36}
MAX_SHOTS = 1_000_000
PAGE = 25

_FIXED = {"x": X, "y": Y, "z": Z, "h": server.H, "s": server.S, "t": server.T, "v": server.V}
_FIXED |= {f"{name}i": _FIXED[name].conj().T for name in "stv"}
_FIXED |= {"cnot": server.CNOT, "swap": server.SWAP}
_AXES = {"rx": X, "ry": Y, "rz": Z, "xx": np.kron(X, X), "yy": np.kron(Y, Y), "zz": np.kron(Z, Z)}
_STATUS = {None: "completed", "short": "completed", "fail": "failed", "cancel": "canceled"}


class IonQStandin(Standin):
    """With `minimal` set, it offers only what the plugin uses: no list, cancelling or names."""

    def __init__(self, seed=0):
        super().__init__(seed)
        self.key = KEY
        self.minimal = False
        self.queued_polls = 0  # how many polls find each job still waiting
        self.max_shots = MAX_SHOTS
        self.max_gates = None

    @property
    def base_url(self):
        return f"{self.url}/v0.4"

    def error(self, status, message, request):
        return Reply(status, {"statusCode": status, "error": "Error", "message": message})

    def route(self, request):
        routes = [
            ("POST", "", "submit", self._submit),
            ("GET", "/([^/]+)", "poll", self._poll),
            ("GET", "/([^/]+)/results/probabilities", "result", self._result),
        ]
        if not self.minimal:
            routes.append(("GET", "", "list", self._list))
            routes.append(("PUT", "/([^/]+)/status/cancel", "cancel", self._cancel))
        for method, pattern, step, handler in routes:
            match = re.fullmatch(f"/v0\\.4/jobs{pattern}", request.path)
            if match and method == request.method:
                return step, lambda _, h=handler, m=match: self._serve(request, h, m.groups())
        return "unknown", lambda _: self.error(404, "no such route", request)

    def _serve(self, request, handler, identities):
        given = request.headers.get("Authorization")
        if given != f"apiKey {self.key}":
            return self.error(401, f"the key was refused: {given}", request)
        if any(identity not in self.jobs for identity in identities):
            return self.error(404, "no such job", request)
        return handler(request, *(self.jobs[identity] for identity in identities))

    def _submit(self, request):
        try:
            payload = request.json()
            shots, results = self._run(payload)
        except (KeyError, TypeError, ValueError) as error:
            return self.error(400, f"invalid job: {error}", request)
        job = self.accept(payload.get("name"), shots, payload, results)
        return Reply(201, {"id": job.id, "status": "submitted"})

    def _run(self, payload):
        backend, source, shots = payload["backend"], payload["input"], payload.get("shots", 100)
        qubits = source["qubits"]
        if backend not in QUBITS:
            raise ValueError(f"unknown backend {backend}")
        if qubits > QUBITS[backend]:
            raise ValueError(f"{backend} has only {QUBITS[backend]} qubits")
        if type(shots) is not int or not 1 <= shots <= self.max_shots:
            raise ValueError(f"shots must be from 1 to {self.max_shots}")
        if source["gateset"] != "qis":
            raise ValueError("only the gate set qis is simulated")
        several = {"ionq.circuit.v1": False, "ionq.multi-circuit.v1": True}[payload["type"]]
        exact = backend == "simulator" and payload.get("noise", {}).get("model") in (None, "ideal")
        results = []
        for entry in source["circuits"] if several else [source]:
            gates = [_gate(gate, qubits) for gate in entry["circuit"]]
            if not gates or len(gates) > (self.max_gates or len(gates)):
                raise ValueError(f"a circuit may not have {len(gates)} gates")
            # Reversing the axes makes qubit 0 the least significant bit.
            weights = server.simulate(gates, qubits).transpose().ravel()
            weights /= weights.sum()
            if not exact:
                weights = self.rng.multinomial(shots, weights) / shots
            results.append({str(k): float(p) for k, p in enumerate(weights) if p > 1e-15})
        return shots, results

    def _status(self, job):
        if job.fate == "stuck" or (job.polls <= self.queued_polls and job.fate != "cancel"):
            return "ready"
        return _STATUS[job.fate]

    def _describe(self, job):
        described = {"id": job.id, "status": self._status(job)}
        if described["status"] == "completed":
            url = f"/v0.4/jobs/{job.id}/results/probabilities"
            described["results"] = {"probabilities": {"url": url}}
        if self.minimal:
            return described
        failure = {"code": "SystemCancel", "message": server.REASON}
        return described | {
            "name": job.token,
            "backend": job.payload["backend"],
            "shots": job.shots,
            "failure": failure if described["status"] == "failed" else None,
        }

    def _poll(self, request, job):
        job.polls += 1
        return Reply(200, self._describe(job))

    def _result(self, request, job):
        if self._status(job) != "completed":
            return self.error(404, "the job has no results", request)
        share = 0.5 if job.fate == "short" else 1
        results = [{key: share * p for key, p in result.items()} for result in job.result]
        if job.payload["type"] == "ionq.circuit.v1":
            return Reply(200, results[0])
        return Reply(200, {f"{job.id}-{k}": result for k, result in enumerate(results)})

    def _list(self, request):
        newest_first = list(reversed(self.jobs))
        start = newest_first.index(request.query["next"]) if "next" in request.query else 0
        end = start + min(int(request.query.get("limit", PAGE)), PAGE)
        jobs = [self._describe(self.jobs[identity]) for identity in newest_first[start:end]]
        return Reply(200, {"jobs": jobs, "next": next(iter(newest_first[end:]), None)})

    def _cancel(self, request, job):
        if self._status(job) == "ready":
            job.fate = "cancel"
        return Reply(200, {"id": job.id, "status": self._status(job)})


def _gate(gate, qubits):
    """The matrix and wires of one gate of a job's JSON."""
    name = gate["gate"]
    if name not in _FIXED and name not in _AXES:
        raise ValueError(f"unknown gate {name}")
    matrix = _FIXED[name] if name in _FIXED else server.rotation(_AXES[name], gate["rotation"])
    wires = gate.get("targets") or [gate[key] for key in ("control", "target") if key in gate]
    if 2 ** len(set(wires)) != len(matrix) or not all(0 <= wire < qubits for wire in wires):
        raise ValueError(f"{name} cannot act on qubits {wires}")
    return matrix, wires
