"""A stand-in for Amazon Braket, with the parts of S3 and STS that its SDK uses, on one port.

Each request and reply is checked against botocore's service model and amazon-braket-schemas.
It simulates the OpenQASM that it receives, and bills by the rules of the SDK's cost tracker.
"""

import json
import os
import re
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from itertools import pairwise
from xml.sax.saxutils import escape

import numpy as np
import pytest

from tests.standins import server
from tests.standins.server import REASON, Reply, Standin

KEY_ID = "STANDINKEYID00000001"
SECRET = "made-up-secret-for-the-braket-stand-in"
SESSION_TOKEN = "made-up-session-token"
ACCOUNT = "123456789012"
SV1 = "arn:aws:braket:::device/quantum-simulator/amazon/sv1"
FORTE = "arn:aws:braket:us-east-1::device/qpu/ionq/Forte-Enterprise-1"
FORTE_1 = "arn:aws:braket:us-east-1::device/qpu/ionq/Forte-1"
DM1 = "arn:aws:braket:::device/quantum-simulator/amazon/dm1"
GARNET = "arn:aws:braket:eu-north-1::device/qpu/iqm/Garnet"
PROGRAM, PROGRAM_SET = "braket.ir.openqasm.program", "braket.ir.openqasm.program_set"
RESERVATION = f"arn:aws:braket:us-east-1:{ACCOUNT}:reservation/made-up"
DEBIAS = "braket.device_schema.error_mitigation.debias.Debias"
DEBIAS_SHOTS = 2500
TIME = "2025-01-01T00:00:00.000Z"

FIXED = {"i": np.eye(2), "x": server.X, "y": server.Y, "z": server.Z, "h": server.H}
FIXED |= {"s": server.S, "t": server.T, "v": server.V, "cnot": server.CNOT, "swap": server.SWAP}
FIXED |= {name + "i": FIXED[name].conj().T for name in "stv"}
ROTATIONS = {"r" + name: FIXED[name] for name in "xyz"}
ROTATIONS |= {name * 2: np.kron(FIXED[name], FIXED[name]) for name in "xyz"}

# Garnet's qubits as they lie on the chip. Neighbours in a row or a column are coupled.
CHIP = np.array(
    [[0, 1, 2, 0, 0], [3, 4, 5, 6, 7], [8, 9, 10, 11, 12], [13, 14, 15, 16, 17], [0, 18, 19, 20, 0]]
)
COUPLED = {
    frozenset(pair)
    for grid in (CHIP, CHIP.T)
    for row in grid.tolist()
    for pair in pairwise(row)
    if all(pair)
}

NATIVE = re.compile(r"prx\(([^,]+), ([^()]+)\) \$(\d+);|cz \$(\d+), \$(\d+);")
VERBATIM = re.compile(
    r"OPENQASM 3.0;\nbit\[\d+\] b;\n#pragma braket verbatim\nbox\{\n(.*)\n\}((?:\n.*)+)", re.S
)
GATE = re.compile(r"([a-z]+)(?:\(([^()]+)\))? q\[(\d+)\](?:, q\[(\d+)\])?;")
DECLARATION = re.compile(r"OPENQASM 3(\.0)?;|input float \w+;|bit\[\d+\] b;|qubit\[(\d+)\] q;")
MEASURE = re.compile(r"b\[\d+\] = measure q\[(\d+)\];")
Z_RESULT = re.compile(
    r"#pragma braket result ((sample|expectation|variance) z\(q\[\d+\]\)|probability .*)"
)


@dataclass
class Device:
    name: str
    qubits: int
    shots: tuple[int, int]
    gates: float
    price: float | None
    qpu: bool
    status: str = "ONLINE"
    milliseconds: int = 40  # that a simulator's task runs
    circuits: int = 0  # in a program set

    @property
    def operations(self):
        return [name for name in (*FIXED, *ROTATIONS) if name != "i" or "Forte" not in self.name]

    def charge(self, shots):
        price = Fraction(str(self.price or 1))
        if self.qpu:
            return Fraction(3, 10) + shots * price
        return price * max(self.milliseconds, 3000) / 60_000

    def capabilities(self):
        kind = "ionq.ionq" if self.qpu else "simulators.gate_model_simulator"
        kind = "iqm.iqm" if self.name == "Garnet" else kind
        results = [
            {"name": name, "observables": None if name == "Probability" else ["z"]}
            for name in ("Sample", "Expectation", "Variance", "Probability")
        ]
        paradigm = {"qubitCount": self.qubits}
        if self.qpu:
            paradigm["nativeGateSet"] = ["GPI", "GPI2", "ZZ"]
            paradigm["connectivity"] = {"fullyConnected": True, "connectivityGraph": {}}
        if self.name == "Garnet":
            graph = {q: [min(pair - {q}) for pair in COUPLED if q in pair] for q in range(1, 21)}
            paradigm["nativeGateSet"] = ["cz", "prx"]
            paradigm["connectivity"] = {"fullyConnected": False, "connectivityGraph": graph}
        sets = {"version": ["1"], "actionType": PROGRAM_SET, "maximumExecutables": self.circuits}
        sets["maximumTotalShots"] = self.shots[1]
        action = {
            "version": ["1"],
            "actionType": "braket.ir.openqasm.program",
            "supportedOperations": self.operations,
            "supportedResultTypes": results,
            "requiresContiguousQubitIndices": True,
        }
        cost = {"price": self.price, "unit": "shot" if self.qpu else "minute"}
        provider = {"fidelity": {}, "timing": {}}
        provider["errorMitigation"] = {DEBIAS: {"minimumShots": DEBIAS_SHOTS}}
        return _document(
            f"device_schema.{kind}_device_capabilities",
            service={
                "executionWindows": [],
                "shotsRange": self.shots,
                "deviceCost": None if self.price is None else cost,
                "getTaskPollIntervalMillis": 10,
            },
            action={PROGRAM: action} | ({PROGRAM_SET: sets} if self.circuits else {}),
            paradigm=paradigm,
            deviceParameters={},
            **{"provider": provider} if "Forte" in self.name else {},
        )


class BraketStandin(Standin):
    """Steps: "device", "submit", "poll", "result", "cancel", "search", "identity", "bucket"."""

    def __init__(self, seed=0):
        super().__init__(seed)
        self.devices = {
            SV1: Device("SV1", 34, (0, 100_000), np.inf, 0.075, qpu=False),
            FORTE: Device("Forte Enterprise 1", 36, (100, 5000), 2000, 0.08, qpu=True),
            FORTE_1: Device("Forte 1", 36, (100, 5000), 2000, 0.08, qpu=True, status="OFFLINE"),
            DM1: Device("DM1", 17, (0, 100_000), np.inf, 0.075, qpu=False),
            GARNET: Device("Garnet", 20, (1, 20_000), np.inf, 0.00145, qpu=True, circuits=100),
        }
        self.buckets = set()
        self.regions = set()  # that requests were signed for
        self.tokens = []  # of every submission that was read, resent ones included
        self.queued_polls = 0  # how often a task is reported as queued before it ends
        self.descending = False  # whether results list their qubits from the last to the first
        self.reason = REASON
        self.failing = set()  # the numbers of the jobs whose last program fails, in a program set

    def environment(self):
        """The variables that send every AWS client here, with keys that exist nowhere else."""
        return {
            "AWS_EC2_METADATA_DISABLED": "true",
            "AWS_ACCESS_KEY_ID": KEY_ID,
            "AWS_SECRET_ACCESS_KEY": SECRET,
            "AWS_SESSION_TOKEN": SESSION_TOKEN,
            "AWS_DEFAULT_REGION": "us-east-1",
            "AWS_CONFIG_FILE": os.devnull,
            "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
            "BOTO_CONFIG": os.devnull,
            "AWS_ENDPOINT_URL": self.url,
            "BRAKET_ENDPOINT": self.url,
            "BRAKET_PRICE_OFFERS_URL": f"{self.url}/prices.csv",
        }

    def route(self, request):
        key, region, api = _signer(request)
        self.regions.add(region)
        routes = [
            ("braket", "GET /device/(.+)", "device", self._device),
            ("braket", "POST /quantum-task", "submit", self._create),
            ("braket", "PUT /quantum-task/(.+)/cancel", "cancel", self._cancel),
            ("braket", "GET /quantum-task/(.+)", "poll", self._task),
            ("braket", "POST /quantum-tasks", "search", self._search),
            ("sts", "POST /", "identity", self._identity),
            ("s3", "PUT /([^/]+)", "bucket", self._bucket),
            ("s3", r"GET /(.+)/programs/(\d+)/(.+)", "result", self._program_result),
            ("s3", "GET /(.+)/results.json", "result", self._result),
        ]
        for wanted, pattern, step, handler in routes:
            match = re.fullmatch(pattern, f"{request.method} {request.path}")
            if match and api == wanted:
                if key != KEY_ID:
                    return step, lambda r: self.error(403, f"the key {key} is invalid", r)
                return step, lambda r, run=handler, parts=match: run(r, *parts.groups())
        return "unknown", lambda r: self.error(404, "no such operation", r)

    def error(self, status, message, request):
        api = _signer(request)[2]
        if api == "braket":
            name = {
                400: "Validation",
                402: "ServiceQuotaExceeded",
                403: "AccessDenied",
                404: "ResourceNotFound",
                409: "Conflict",
                410: "DeviceRetired",
                424: "DeviceOffline",
                429: "Throttling",
            }.get(status, "InternalService")
            return Reply(status, {"message": message}, {"x-amzn-ErrorType": f"{name}Exception"})
        code = {403: "AccessDenied", 404: "NoSuchKey"}.get(status, "InternalError")
        if status == 429:
            status, code = (503, "SlowDown") if api == "s3" else (400, "Throttling")
        body = f"<Error><Code>{code}</Code><Message>{escape(message)}</Message></Error>"
        return _xml(status, body if api == "s3" else f"<ErrorResponse>{body}</ErrorResponse>")

    def _find_device(self, arn, request):
        here = arn in self.devices and arn.split(":")[3] in ("", _signer(request)[1])
        return self.devices[arn] if here else None

    def _device(self, request, arn):
        if not (device := self._find_device(arn, request)):
            return self.error(404, f"no device {arn}", request)
        body = {
            "deviceArn": arn,
            "deviceName": device.name,
            "providerName": "IonQ" if device.qpu else "Amazon Braket",
            "deviceType": "QPU" if device.qpu else "SIMULATOR",
            "deviceStatus": device.status,
            "deviceCapabilities": json.dumps(device.capabilities()),
        }
        _parse(body["deviceCapabilities"])
        return _reply(200, "GetDevice", body)

    def _create(self, request):
        task = request.json()
        if errors := _violations(task, _operation("CreateQuantumTask").input_shape):
            return self.error(400, errors, request)
        token, shots = task["clientToken"], task["shots"]
        self.tokens.append(token)
        job = next((job for job in self.jobs.values() if job.token == token), None)
        if job is None:
            device = self._find_device(task["deviceArn"], request)
            if device and device.status != "ONLINE":
                status = 410 if device.status == "RETIRED" else 424
                return self.error(status, f"{device.name} is {device.status}", request)
            try:
                if device is None or task["outputS3Bucket"] not in self.buckets:
                    raise ValueError("the device or the bucket does not exist")
                _parse(task["action"])
                low, high = device.shots
                if getattr(_parse(task.get("deviceParameters", "{}")), "errorMitigation", None):
                    low = DEBIAS_SHOTS
                if {link["arn"] for link in task.get("associations", ())} - {RESERVATION}:
                    raise ValueError("no such reservation")
                if not max(low, 1) <= shots <= high:
                    raise ValueError(f"shots must be from {max(low, 1)} to {high}, not {shots}")
                action = json.loads(task["action"])
                programs = action.get("programs", [action])
                if "programs" in action and len(programs) > device.circuits:
                    raise ValueError(f"{device.name} takes {device.circuits} programs in a set")
                if shots % len(programs):
                    raise ValueError("the shots must divide evenly among the programs")
                outcomes = [run(program, device) for program in programs]
            except ValueError as error:
                return self.error(400, str(error), request)
            each = shots // len(programs)
            draws = [(qubits, self.rng.choice(p.size, each, p=p.ravel())) for qubits, p in outcomes]
            usd = Fraction(0) if task.get("associations") else device.charge(shots)
            job = self.accept(token, shots, task, (draws, device.milliseconds), usd)
        elif job.payload != task:
            return self.error(400, "the client token was used for another request", request)
        return _reply(201, "CreateQuantumTask", {"quantumTaskArn": _arn(job)})

    def _status(self, job):
        if job.fate == "cancel":
            return "CANCELLED"
        if job.fate == "stuck" or job.polls <= self.queued_polls:
            return "QUEUED"
        return "FAILED" if job.fate == "fail" else "COMPLETED"

    def _summary(self, job):
        return {
            "quantumTaskArn": _arn(job),
            "status": self._status(job),
            "deviceArn": job.payload["deviceArn"],
            "shots": job.shots,
            "outputS3Bucket": job.payload["outputS3Bucket"],
            "outputS3Directory": f"{job.payload['outputS3KeyPrefix']}/{job.id}",
            "createdAt": TIME,
        }

    def _task(self, request, arn):
        if not (job := self.jobs.get(arn.rpartition("/")[2])):
            return self.error(404, f"no task {arn}", request)
        job.polls += 1
        body = self._summary(job) | {
            "deviceParameters": job.payload.get("deviceParameters", "{}"),
            "actionMetadata": {"actionType": "braket.ir.openqasm.program"},
            "associations": job.payload.get("associations", []),
            "queueInfo": {
                "queue": "QUANTUM_TASKS_QUEUE",
                "position": "1",
                "queuePriority": "Normal",
            },
        }
        if body["status"] == "FAILED":
            body["failureReason"] = self.reason
        return _reply(200, "GetQuantumTask", body)

    def _cancel(self, request, arn):
        if not (job := self.jobs.get(arn.rpartition("/")[2])):
            return self.error(404, f"no task {arn}", request)
        if self._status(job) in ("COMPLETED", "FAILED"):
            return self.error(409, "the task has ended", request)
        job.fate = "cancel"
        body = {"quantumTaskArn": arn, "cancellationStatus": "CANCELLING"}
        return _reply(200, "CancelQuantumTask", body)

    def _search(self, request):
        query = request.json()
        tasks = [self._summary(job) for job in self.jobs.values()]
        for rule in query["filters"]:
            if rule["operator"] != "EQUAL":
                return self.error(400, "the stand-in filters only by EQUAL", request)
            tasks = [task for task in tasks if task.get(rule["name"]) in rule["values"]]
        start = int(query.get("nextToken", 0))
        end = start + query.get("maxResults", 100)
        more = {"nextToken": str(end)} if end < len(tasks) else {}
        return _reply(200, "SearchQuantumTasks", {"quantumTasks": tasks[start:end]} | more)

    def _identity(self, _):
        result = f"<GetCallerIdentityResult><Account>{ACCOUNT}</Account></GetCallerIdentityResult>"
        return _xml(200, f"<GetCallerIdentityResponse>{result}</GetCallerIdentityResponse>")

    def _bucket(self, _, name):
        self.buckets.add(name)
        return _xml(200, "")

    def _result(self, request, folder):
        job = self.jobs.get(folder.rpartition("/")[2])
        task = self._summary(job) if job else {}
        if task.get("status") != "COMPLETED" or folder != (
            f"{task['outputS3Bucket']}/{task['outputS3Directory']}"
        ):
            return self.error(404, "the specified key does not exist", request)
        more, milliseconds = {"action": json.loads(job.payload["action"])}, job.result[1]
        if "programs" in more["action"]:
            paths = [f"programs/{k}/results.json" for k in range(len(job.result[0]))]
            place = task["outputS3Bucket"], task["outputS3Directory"]
            fields = {"programResults": paths, "taskMetadata": "metadata.json", "s3Location": place}
            return _checked("task_result.program_set_task_result", **fields)
        qubits, rows = self._rows(job, 0)
        if self.devices[task["deviceArn"]].qpu:
            seen = zip(*np.unique(rows, axis=0, return_counts=True), strict=True)
            shares = {"".join(map(str, row)): count / job.shots for row, count in seen}
            data = {"measurementProbabilities": shares}
        else:
            data = {"measurements": rows.tolist()}
            more["simulatorMetadata"] = {"executionDuration": milliseconds}
        body = _document(
            "task_result.gate_model_task_result",
            measuredQubits=qubits,
            taskMetadata={"id": _arn(job), "shots": job.shots, "deviceId": task["deviceArn"]},
            additionalMetadata=more,
            **data,
        )
        # A schema checks each bit in Python, so it is given the first shots only.
        _parse(json.dumps(body | {key: data[key][:3] for key in {"measurements"} & data.keys()}))
        return Reply(200, body)

    def _program_result(self, request, folder, number, path):
        job, number = self.jobs[folder.rpartition("/")[2]], int(number)
        if path == "results.json":
            fields = {"executableResults": ["executables/0.json"], "source": "source.json"}
            return _checked("task_result.program_result", additionalMetadata={}, **fields)
        assert path == "executables/0.json"
        if list(self.jobs).index(job.id) in self.failing and number == len(job.result[0]) - 1:
            why = {"failureReason": self.reason, "retryable": True, "category": "DEVICE"}
            kind = "task_result.program_set_executable_failure"
            return _checked(kind, inputsIndex=0, failureMetadata=why)
        qubits, rows = self._rows(job, number)
        kind, fields = "task_result.program_set_executable_result", {"measuredQubits": qubits}
        reply = _checked(kind, inputsIndex=0, measurements=rows[:3].tolist(), **fields)
        return Reply(200, reply.body | {"measurements": rows.tolist()})

    def _rows(self, job, number):
        qubits, draws = job.result[0][number]
        draws = draws[: len(draws) * 9 // 10] if job.fate == "short" else draws
        rows = draws[:, None] >> np.arange(len(qubits))[::-1] & 1
        return (qubits[::-1], rows[:, ::-1]) if self.descending else (qubits, rows)


def run_verbatim(source):
    """Garnet runs only its own gates, on its own couplings."""
    if not (program := VERBATIM.fullmatch(source)):
        raise ValueError("the verbatim program is malformed")
    gates = []
    for line in program[1].splitlines():
        if not (match := NATIVE.fullmatch(line)):
            raise ValueError(f"{line!r} is not native")
        qubits = [int(qubit) for qubit in match.groups()[2:] if qubit]
        if not any({*qubits} <= pair for pair in COUPLED):
            raise ValueError(f"the qubits {qubits} are not coupled")
        matrix = np.diag([1, 1, 1, -1])
        if match[1]:
            axis = np.cos(float(match[2])) * server.X + np.sin(float(match[2])) * server.Y
            matrix = server.rotation(axis, float(match[1]))
        gates.append((matrix, qubits))
    used = sorted({qubit for _, qubits in gates for qubit in qubits})
    if sorted(map(int, re.findall(r"measure \$(\d+);", program[2]))) != used:
        raise ValueError("every qubit must be measured")
    return used, server.simulate([(m, [*map(used.index, qs)]) for m, qs in gates], len(used))


def run(program, device):
    """The qubits that an OpenQASM program measures, and their outcomes' probabilities."""
    if device.name == "Garnet" and "#pragma braket verbatim" in program["source"]:
        return run_verbatim(program["source"])
    gates, measured, width = [], [], 0
    for line in program["source"].splitlines():
        if match := GATE.fullmatch(line):
            name, angle, *wires = match.groups()
            wires = [int(wire) for wire in wires if wire]
            if name not in (ROTATIONS if angle else FIXED) or name not in device.operations:
                raise ValueError(f"{device.name} does not support {line!r}")
            if angle:
                angle = float((program.get("inputs") or {}).get(angle, angle))
            matrix = FIXED[name] if angle is None else server.rotation(ROTATIONS[name], angle)
            if len(matrix) != 2 ** len(set(wires)):
                raise ValueError(f"wrong number of qubits in {line!r}")
            gates.append((matrix, wires))
        elif match := DECLARATION.fullmatch(line):
            width = int(match[2] or width)
        elif match := MEASURE.fullmatch(line):
            measured.append(int(match[1]))
        elif not Z_RESULT.fullmatch(line):
            raise ValueError(f"{device.name} does not support {line!r}")
    if len(gates) > device.gates:
        raise ValueError(f"{len(gates)} gates exceed the limit of {device.gates}")
    if width > device.qubits:
        raise ValueError(f"{width} qubits exceed the limit of {device.qubits}")
    qubits = list(range(width))
    if {wire for _, wires in gates for wire in wires} != set(qubits):
        raise ValueError("the qubits in use must be contiguous")
    if measured and measured != qubits:
        raise ValueError("every qubit must be measured, in order")
    return qubits, server.simulate(gates, width)


def _signer(request):
    """The key id, region and service in a request's Signature Version 4."""
    pattern = r"Credential=([^/]+)/\d+/([^/]+)/([^/]+)/"
    match = re.search(pattern, request.headers.get("Authorization", ""))
    return match.groups() if match else (None, None, None)


def _arn(job):
    region = job.payload["deviceArn"].split(":")[3] or "us-east-1"
    return f"arn:aws:braket:{region}:{ACCOUNT}:quantum-task/{job.id}"


def _document(schema, **fields):
    return {"braketSchemaHeader": {"name": f"braket.{schema}", "version": "1"}, **fields}


def _checked(schema, **fields):
    _parse(json.dumps(body := _document(schema, **fields)))
    return Reply(200, body)


def _parse(text):
    """A document, through the schema that its header names. Raises ValueError if it breaks it."""
    from braket.schema_common import BraketSchemaBase

    return BraketSchemaBase.parse_raw_schema(text) if json.loads(text) else None


@cache
def _operation(name):
    from botocore.model import ServiceModel

    model = ServiceModel(_shared_loader().load_service_model("braket", "service-2"))
    return model.operation_model(name)


def _violations(body, shape):
    from botocore.validate import ParamValidator

    return ParamValidator().validate(body, shape).generate_report()


def _reply(status, operation, body):
    assert not (errors := _violations(body, _operation(operation).output_shape)), errors
    return Reply(status, body)


def _xml(status, text):
    return Reply(status, text.encode(), {"Content-Type": "application/xml"})


@cache
def _shared_loader(search_path=None):
    """One for all sessions, each of which would otherwise read AWS's service models again."""
    from botocore.loaders import create_loader

    return create_loader(search_path)


@pytest.fixture
def braket_standin(monkeypatch):
    """A running stand-in, to which this process and its children send every AWS request."""
    with BraketStandin() as standin:
        for name in list(os.environ):
            if name.startswith(("AWS_", "AMZN_BRAKET_", "BRAKET_")):
                monkeypatch.delenv(name)
        for name, value in standin.environment().items():
            monkeypatch.setenv(name, value)
        pytest.importorskip("braket.pennylane_plugin", reason="the braket extra is not installed")
        monkeypatch.setattr("botocore.session.create_loader", _shared_loader)
        yield standin
