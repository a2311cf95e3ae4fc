"""What the stand-ins for vendors' job services share: a loopback server, jobs, faults, a simulator.

A subclass supplies `route`, which names the step that a request asks for and its handler, and
`error`, the vendor's error reply. Nothing here imports plsos or PennyLane, so a stand-in's bill
and its refusals owe nothing to the code that they test.
"""

import contextlib
import json
import threading
import uuid
from dataclasses import dataclass, field
from email.message import Message
from fractions import Fraction
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, unquote, urlsplit

import numpy as np

# Faults of one request. With the first four the handler does not run; with the others it does,
# so a submission is accepted and paid for although the client cannot tell.
REQUEST_FAULTS = ("refuse", "throttle", "unavailable", "drop", "lose", "crash", "garbage", "cut")
# Fates of a job, given at its submission. `short` completes with part of the shots missing.
JOB_FAULTS = ("fail", "cancel", "stuck", "short")
REASON = "the ion chain was lost"

X = np.array([[0, 1], [1, 0]], dtype=complex)
Y = np.array([[0, -1j], [1j, 0]])
Z = np.diag([1, -1]).astype(complex)
H = (X + Z) / np.sqrt(2)
S = np.diag([1, 1j])
T = np.diag([1, np.exp(0.25j * np.pi)])
V = H @ S @ H
CNOT = np.eye(4, dtype=complex)[[0, 1, 3, 2]]
SWAP = np.eye(4, dtype=complex)[[0, 2, 1, 3]]


def rotation(pauli, angle):
    """exp(−i·angle·P/2), for a P with P² = I."""
    return np.cos(angle / 2) * np.eye(len(pauli)) - 1j * np.sin(angle / 2) * pauli


def simulate(gates, qubits):
    """Outcome probabilities of (matrix, wires) pairs applied to |0…0⟩; axis k is qubit k."""
    state = np.zeros((2,) * qubits, dtype=complex)
    state[(0,) * qubits] = 1
    for matrix, wires in gates:
        order = [*wires, *(wire for wire in range(qubits) if wire not in wires)]
        moved = matrix @ state.transpose(order).reshape(len(matrix), -1)
        state = moved.reshape(state.shape).transpose(np.argsort(order))
    return np.abs(state) ** 2


@dataclass(frozen=True)
class Request:
    method: str
    path: str
    query: dict[str, str]
    headers: Message
    body: bytes

    def json(self):
        return json.loads(self.body)


@dataclass(frozen=True)
class Reply:
    """`body` is sent as it is if it is bytes, and otherwise as JSON."""

    status: int
    body: object
    headers: dict[str, str] = field(default_factory=dict)


@dataclass
class Job:
    """An accepted submission. `fate` is None or one of JOB_FAULTS; a test may change it.

    `usd` is what it costs if it runs.
    """

    id: str
    token: str | None
    shots: int
    payload: object
    result: object
    fate: str | None = None
    usd: Fraction = Fraction(0)
    polls: int = 0


@dataclass
class Fault:
    kind: str
    on: str
    after: int
    times: float


class Standin:
    """A job service on a free port of 127.0.0.1, served from a thread inside a `with` block."""

    def __init__(self, seed=0):
        self.rng = np.random.default_rng(seed)
        self.jobs: dict[str, Job] = {}
        self.steps: list[str] = []  # of every request, in order
        self.faults: list[Fault] = []
        self.fired: list[str] = []
        self.on_request = None  # called with the step, after its handler and before the reply
        self.errors = []  # of the stand-in itself, as when a reply breaks the vendor's schema
        self._lock = threading.RLock()

    def route(self, request):
        """The request's step ("submit", "poll", "result", …) and a function from it to a Reply."""
        raise NotImplementedError

    def error(self, status, message, request):
        """The vendor's form of an error Reply."""
        raise NotImplementedError

    @property
    def submissions(self):
        """How many jobs were accepted."""
        return len(self.jobs)

    @property
    def shots(self):
        return sum(job.shots for job in self.jobs.values())

    @property
    def bill(self):
        """What is owed once every queued job has run."""
        return sum(map(self.charge, list(self.jobs.values())), Fraction(0))

    def charge(self, job):
        return Fraction(0) if job.fate in ("fail", "cancel") else job.usd

    def inject(self, kind, *, on="submit", after=0, times=1):
        """Let `after` requests of the step `on` pass, then spoil `times` (math.inf: all)."""
        if kind not in REQUEST_FAULTS + JOB_FAULTS:
            raise ValueError(f"unknown fault {kind!r}")
        self.faults.append(Fault(kind, on, after, times))

    def accept(self, token, shots, payload, result, usd=Fraction(0)):
        """Store a job, with the fate that a fault gives it."""
        identity = str(uuid.uuid4())
        job = Job(identity, token, shots, payload, result, self._due("submit", JOB_FAULTS), usd)
        self.jobs[identity] = job
        return job

    def _due(self, step, kinds):
        for fault in self.faults:
            if fault.on != step or fault.kind not in kinds or fault.times <= 0:
                continue
            if fault.after > 0:
                fault.after -= 1
                continue
            fault.times -= 1
            self.fired.append(fault.kind)
            return fault.kind
        return None

    def _answer(self, request):
        """The reply, or None to close the connection without one, and the fault that struck."""
        with self._lock:
            step, handler = self.route(request)
            self.steps.append(step)
            fault = self._due(step, REQUEST_FAULTS)
            if fault == "refuse":  # echoes the credentials, as a careless service might
                message = f"the key was refused: {request.headers.get('Authorization')}"
                return self.error(403, message, request), fault
            if fault == "throttle":
                return self.error(429, "too many requests", request), fault
            if fault == "unavailable":
                return self.error(503, "the service is unavailable", request), fault
            if fault == "drop":
                return None, fault
            try:
                reply = handler(request)
            except Exception as error:  # a client would take it for a fault, and try again
                self.errors.append(error)
                return None, fault
        if self.on_request:
            self.on_request(step)
        if fault == "crash":
            reply = self.error(500, "internal error", request)
        if fault == "garbage":
            reply = Reply(reply.status, b"<html>not what was asked for</html>")
        return None if fault == "lose" else reply, fault

    def __enter__(self):
        self._server = _Server(("127.0.0.1", 0), _Handler)
        self._server.standin = self
        self.url = f"http://127.0.0.1:{self._server.server_port}"
        self._thread = threading.Thread(target=self._server.serve_forever, args=(0.01,))
        self._thread.daemon = True
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()
        self._thread.join()
        if self.errors:
            raise self.errors[0]


class _Server(ThreadingHTTPServer):
    request_queue_size = 128

    def server_bind(self):
        """Bind without HTTPServer's reverse look-up of the host's name."""
        self.socket.bind(self.server_address)
        self.server_port = self.socket.getsockname()[1]


class _Handler(BaseHTTPRequestHandler):
    def _serve(self):
        length = int(self.headers.get("Content-Length") or 0)
        body = self.rfile.read(length)
        if len(body) < length:  # the client died while sending
            return
        url = urlsplit(self.path)
        query = dict(parse_qsl(url.query, keep_blank_values=True))
        request = Request(self.command, unquote(url.path), query, self.headers, body)
        reply, fault = self.server.standin._answer(request)
        if reply is None:
            return
        data = reply.body if isinstance(reply.body, bytes) else json.dumps(reply.body).encode()
        headers = {"Content-Type": "application/json", "Content-Length": str(len(data))}
        self.send_response(reply.status)
        for name, value in (headers | reply.headers).items():
            self.send_header(name, value)
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(data[: len(data) // 2] if fault == "cut" else data)

    do_GET = do_POST = do_PUT = do_HEAD = do_DELETE = _serve

    def handle(self):
        with contextlib.suppress(ConnectionError):  # tests kill their clients
            super().handle()

    def log_message(self, *_):
        pass
