"""A stand-in for version 0.4 of IonQ's API. It checks the key, and simulates each circuit.

Each request and reply is checked against the models in ionq-core, which IonQ generates from its
OpenAPI document. The bill follows Azure Quantum's price list for Forte.
"""

import re
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from ionq_core import models

from tests.standins import server
from tests.standins.server import Reply, Standin, X, Y, Z

KEY = "made-up-ionq-key-7c1f09be"
TIME = "2025-01-01T00:00:00Z"

# The stand-in's own limits, which it enforces whatever a profile says.
QUBITS = {"simulator": 29, "qpu.aria-1": 25, "qpu.forte-1": 36, "qpu.forte-enterprise-1": 36}
MAX_SHOTS = 1_000_000
DEBIAS_SHOTS = 500
PAGE = 25

FORMATS = {
    "ionq.result.probabilities.json.v1": models.IonqResultProbabilitiesJsonV1,
    "ionq.result.probabilities.json.v2": models.IonqResultProbabilitiesJsonV2,
    "ionq.result.histogram.json.v1": models.IonqResultHistogramJsonV1,
    "ionq.result.histogram.json.v2": models.IonqResultHistogramJsonV2,
    "ionq.result.shots.json.v1": None,
    "ionq.result.shots.json.v2": models.IonqResultShotsJsonV2,
}

_FIXED = {"x": X, "y": Y, "z": Z, "h": server.H, "s": server.S, "t": server.T, "v": server.V}
_FIXED |= {f"{name}i": _FIXED[name].conj().T for name in "stv"}
_FIXED |= {"cnot": server.CNOT, "swap": server.SWAP}
_AXES = {"rx": X, "ry": Y, "rz": Z, "xx": np.kron(X, X), "yy": np.kron(Y, Y), "zz": np.kron(Z, Z)}
_UNSET = ["project_id", "parent_job_id", "session_id", "metadata", "execution_duration_ms"]
_UNSET += ["predicted_wait_time_ms", "predicted_execution_duration_ms"]
_STATUS = {None: "completed", "short": "completed", "fail": "failed", "cancel": "canceled"}


@dataclass
class Rates:
    """In USD: a gate in one shot, and the least for a job without and with debiasing."""

    one: Fraction = Fraction("0.0001645")
    two: Fraction = Fraction("0.001121")
    least: Fraction = Fraction("25.79")
    least_debiased: Fraction = Fraction("168.20")

    def charge(self, shots, one, two, debiased):
        least = self.least_debiased if debiased else self.least
        return max(least, shots * (one * self.one + two * self.two))


class IonQStandin(Standin):
    """With `minimal` set, it offers only what the plugin uses: jobs, and a link to their results.

    Steps: "backend", "estimate", "submit", "poll", "result", "cost", "list", "cancel".
    """

    def __init__(self, seed=0):
        super().__init__(seed)
        self.key = KEY
        self.minimal = False
        self.queued_polls = 0  # how many polls find each job still waiting
        self.max_shots = MAX_SHOTS
        self.max_gates = None
        self.status = "available"
        self.rates = Rates()
        self.bills_failures = False
        self.format = "ionq.result.probabilities.json.v2"
        self.credits = None  # to the dollar, for an account that is billed in them
        self.leaks = 0  # the shots of each job that leak, and so read 1 on every qubit
        self.sharpened = 0  # how often sharpened results were asked for
        self.probabilities_route = True  # whether results/probabilities is served too

    def charge(self, job):
        return job.usd if job.fate == "fail" and self.bills_failures else super().charge(job)

    @property
    def base_url(self):
        return f"{self.url}/v0.4"

    def error(self, status, message, request):
        return Reply(status, {"statusCode": status, "error": "Error", "message": message})

    def route(self, request):
        routes = [("POST /jobs", "submit", self._submit)]
        if not self.minimal:
            routes += [
                ("GET /backends/[^/]+", "backend", self._backend),
                ("GET /jobs/estimate", "estimate", self._estimate),
                ("GET /jobs", "list", self._list),
                ("GET /jobs/([^/]+)/cost", "cost", self._cost),
                ("GET /jobs/([^/]+)/artifacts/payload", "result", self._artifact),
                ("PUT /jobs/([^/]+)/status/cancel", "cancel", self._cancel),
            ]
        routes.append(("GET /jobs/([^/]+)", "poll", self._poll))
        if self.probabilities_route:
            routes.append(("GET /jobs/([^/]+)/results/probabilities", "result", self._result))
        for pattern, step, handler in routes:
            if match := re.fullmatch(
                pattern.replace(" ", r" /v0\.4"), f"{request.method} {request.path}"
            ):
                return step, lambda _, h=handler, m=match: self._serve(request, h, m.groups())
        return "unknown", lambda _: self.error(404, "no such route", request)

    def _serve(self, request, handler, identities):
        given = request.headers.get("Authorization")
        if given != f"apiKey {self.key}":
            return self.error(401, f"the key was refused: {given}", request)
        if any(identity not in self.jobs for identity in identities):
            return self.error(404, "no such job", request)
        return handler(request, *(self.jobs[identity] for identity in identities))

    def _backend(self, request):
        if (name := request.path.rpartition("/")[2]) not in QUBITS:
            return self.error(404, "no such backend", request)
        body = {"backend": name, "status": self.status, "qubits": QUBITS[name]}
        return _reply(models.Backend, body | {"average_queue_time": 0, "last_updated": TIME})

    def _estimate(self, request):
        query, rates = request.query, self.rates
        debiased = {"true": True, "false": False}[query["error_mitigation"]]
        sizes = {key: int(query[key]) for key in ("shots", "1q_gates", "2q_gates")}
        context = sizes | {"backend": query["backend"], "organization": None, "project": None}
        context |= {"type": query["type"], "qubits": int(query["qubits"])}
        card = {"sku": "forte", "unit": "gates", "cost_1q_gate": self._own(rates.one)}
        card["cost_2q_gate"] = self._own(rates.two)
        card["job_cost_minimum"] = self._own(rates.charge(0, 0, 0, debiased))
        body = {
            "estimate_context": context | {"error_mitigation": debiased},
            "estimated_at": TIME,
            "estimated_unit": "credit" if self.credits else "usd",
            "rate_card": {"id": "standard", "rates": [card]},
            "estimated_total_cost": self._own(rates.charge(*sizes.values(), debiased)),
            "estimated_execution_time": 1000,
            "current_predicted_queue_time": 0,
        }
        return _reply(models.GetJobEstimateResponse, body)

    def _own(self, usd):
        return float(usd * (self.credits or 1))

    def _cost(self, request, job):
        body = {"dry_run": False}
        if job.usd and self._status(job) != "ready":
            unit = "credit" if self.credits else "usd"
            body["cost"] = {"value": self._own(self.charge(job)), "unit": unit}
        return _reply(models.GetJobCostResponse, body)

    def _submit(self, request):
        try:
            payload = request.json()
            several = payload["type"] == "ionq.multi-circuit.v1"
            _check(
                models.JSONMultiCircuitJob if several else models.CircuitJobCreationPayload, payload
            )
            shots, results = self._run(payload)
            usd = self._price(payload, shots)
        except (KeyError, TypeError, ValueError) as error:
            return self.error(400, f"invalid job: {error}", request)
        job = self.accept(payload.get("name"), shots, payload, results, usd)
        body = {"id": job.id, "status": "submitted", "session_id": None}
        return _reply(models.JobCreationResponse, body, 201)

    def _price(self, payload, shots):
        if payload["backend"] == "simulator":
            return Fraction(0)
        if self.status == "retired":
            raise ValueError("the backend is retired")
        mitigation = payload.get("settings", {}).get("error_mitigation", {})
        debiased = mitigation.get("debiasing", shots >= DEBIAS_SHOTS)
        if debiased and shots < DEBIAS_SHOTS:
            raise ValueError(f"debiasing needs at least {DEBIAS_SHOTS} shots")
        circuits = payload["input"].get("circuits") or [payload["input"]]
        widths = [len(_gate(g, 64)[1]) for entry in circuits for g in entry["circuit"]]
        return self.rates.charge(shots, widths.count(1), widths.count(2), debiased)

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
        status = self._status(job)
        if self.minimal:
            link = {"probabilities": {"url": f"/v0.4/jobs/{job.id}/results/probabilities"}}
            return {
                "id": job.id,
                "status": status,
                "results": link if status == "completed" else {},
            }
        ran, failure = status in ("completed", "failed"), {"message": server.REASON}
        artifact = {"id": "payload", "format": self.format, "media_type": "application/json"}
        return dict.fromkeys(_UNSET) | {
            "id": job.id,
            "status": status,
            "type": "ionq.circuit.v1",
            "backend": job.payload["backend"],
            "dry_run": False,
            "submitter_id": "someone",
            "name": job.token,
            "shots": job.shots,
            "submitted_at": TIME,
            "started_at": TIME if ran else None,
            "completed_at": TIME if ran else None,
            "failure": failure | {"code": "QuantumComputerError"} if status == "failed" else None,
            "output": {},
            "settings": {},
            "stats": {},
            "results": {self.format: artifact} if status == "completed" else None,
        }

    def _poll(self, request, job):
        job.polls += 1
        if self.minimal:
            return Reply(200, self._describe(job))
        return _reply(models.SingleCircuitJob, self._describe(job) | {"child_job_ids": None})

    def _artifact(self, request, job):
        if (found := self._result(request, job)).status != 200:
            return found
        if self.format not in FORMATS:
            return Reply(200, {"packed": list(found.body.items())})
        kind, _, version = self.format.split(".")[2:]
        width, body = job.payload["input"]["qubits"], found.body
        if version == "v2":  # a string of bits, with qubit 0 first
            body = {f"{int(key):0{width}b}"[::-1]: p for key, p in body.items()}
        if kind != "probabilities":
            body = {key: round(p * job.shots) for key, p in body.items()}
        if kind == "shots":
            body = [key for key, count in body.items() for _ in range(count)]
            if version == "v1":
                return Reply(200, body)
            shots = [{"registers": {"output_all": [*map(int, bits)]}} for bits in body]
            _check(FORMATS[self.format], {"shots": shots})  # whose model has no leakage_bits yet
            leaked = {"registers": {"output_all": [1] * width}, "leakage_bits": [0] * width}
            places = set(self.rng.choice(len(shots), self.leaks, replace=False))
            shots = [leaked if k in places else shot for k, shot in enumerate(shots)]
            return Reply(200, {"shots": shots})
        nested = {kind: {"registers": {"output_all": body}}}
        return _reply(FORMATS[self.format], nested if version == "v2" else body)

    def _result(self, request, job):
        if self._status(job) != "completed":
            return self.error(404, "the job has no results", request)
        self.sharpened += request.query.get("sharpen", "").lower() == "true"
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
        body = {"jobs": jobs, "next": next(iter(newest_first[end:]), None)}
        return _reply(models.GetJobsResponse, body)

    def _cancel(self, request, job):
        if self._status(job) not in ("ready", "canceled"):
            return self.error(400, "the job has ended", request)
        job.fate = "cancel"
        return _reply(models.JobCanceledResponse, {"id": job.id, "status": "canceled"})


def _check(model, body):
    """A model raises on a missing key or a wrong word, and drops a key that it does not know."""
    if model.from_dict(body).to_dict() != body:
        raise ValueError(f"it does not follow {model.__name__}")


def _reply(model, body, status=200):
    _check(model, body)
    return Reply(status, body)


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
