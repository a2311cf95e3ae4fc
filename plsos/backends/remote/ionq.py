"""IonQ's job API, version 0.4, through pennylane-ionq's translation of circuits and its client.

The plugin's own devices submit and wait in one call, so a job's id is lost with the process. They
also poll a cancelled job for ever, drop a failure's reason, and resend a POST that timed out.
"""

# The plugin ships no type information.
# mypy: disable-error-code="import-untyped"

from __future__ import annotations

import ipaddress
import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from fractions import Fraction
from typing import TYPE_CHECKING, Any, Self
from urllib.parse import quote, urlsplit

import numpy as np
import requests
from urllib3.exceptions import ConnectTimeoutError

from plsos.backends.accounting.price import Price, Size, amount
from plsos.backends.machines import DEBIASED_FORTE, DEBIASED_SHOTS, debiases
from plsos.backends.remote import service
from plsos.backends.remote.ionq_results import read_counts, result_links
from plsos.backends.remote.service import (
    Done,
    Failed,
    KeyRefused,
    Malformed,
    NotSent,
    OutcomeUnknown,
    Pending,
    Rejected,
    ServiceError,
    Throttled,
    VendorTerms,
)
from plsos.errors import InputError

if TYPE_CHECKING:
    from pennylane.tape import QuantumScript

    from plsos.backends.profile import Profile

URL_VARIABLE = "PLSOS_IONQ_URL"
"""The environment variable that replaces the plugin's `APIClient.BASE_URL`."""

PAGES = 100
"""How far `find` reads the list of jobs, which has no filter by name and no promised order."""

SHARPENED = "sharpen is ignored, as sharpened results are no samples and would bias each trace"

IN_CREDITS = (
    "IonQ prices this account in credits, and its estimates are checked at $1 each; to say what "
    "one is worth, set usd_per_credit under [options]"
)

_RATES = {
    "cost_1q_gate": "per_one_qubit_gate",
    "cost_2q_gate": "per_two_qubit_gate",
    "job_cost_minimum": "min_per_task",
}

_JOB_SETTINGS = ("compilation", "error_mitigation", "noise_model", "noise_seed", "metadata")


class IonQService:
    """Sends each circuit as one job, named by its token, with the settings of a plugin's device."""

    idempotent = False

    def __init__(self, device: Any, usd_per_credit: Fraction | None = None) -> None:
        from pennylane_ionq.api_client import APIClient

        if device.dry_run or device.gateset != "qis":
            raise InputError("IonQ: plsos needs counts from QIS gates; remove dry_run and gateset")
        if device.target == "qpu":
            raise InputError('IonQ: name the machine, as in backend = "forte-enterprise-1"')
        try:
            client = APIClient(api_key=device.api_key, max_retries=0, debug=False)
        except PermissionError:
            raise InputError("IonQ needs a key: set IONQ_API_KEY") from None
        self._key: str = client.AUTHENTICATION_TOKEN.strip()
        # requests would quote such a key in its error, escaped, where no redaction finds it.
        if not (self._key and self._key.isascii() and self._key.isprintable()):
            raise InputError("the IonQ key has characters that no key has; check IONQ_API_KEY")
        client.set_authorization_header(self._key)
        if url := os.environ.get(URL_VARIABLE):
            client.BASE_URL = _checked_url(url)
        self._client = client
        self._device, self._usd_per_credit = device, usd_per_credit
        self._hardware = device.target != "simulator"
        self._debiased = self._hardware and debiases({"error_mitigation": device.error_mitigation})
        self._ideal = device.target == "simulator" and device.noise_model in (None, "ideal")

    @classmethod
    def from_profile(cls, profile: Profile) -> Self:
        try:
            from pennylane_ionq import QPUDevice, SimulatorDevice
        except ImportError:
            raise InputError("IonQ needs its plugin: pip install '.[ionq]' in a clone") from None
        where = f"{profile.path}, [options]"
        options = {**profile.options, "wires": 1}
        if "api_key" in options:
            raise InputError(f"{where}: a profile holds no key; remove it and set IONQ_API_KEY")
        credit = options.pop("usd_per_credit", None)
        if not (credit is None or (type(credit) in (int, float) and 0 < credit < np.inf)):
            raise InputError(f"{where}: `usd_per_credit` must be a price above 0, not {credit!r}")
        hardware = profile.device == "ionq.qpu"
        if hardware and not options.get("backend"):
            raise InputError(f'{where}: name the machine, as in backend = "forte-enterprise-1"')
        timeout = options.get("timeout", 0)
        if type(timeout) not in (int, float) or not 0 <= timeout < np.inf:
            raise InputError(f"{where}: `timeout` must be a number of seconds, not {timeout!r}")
        try:
            device = (QPUDevice if hardware else SimulatorDevice)(**options)
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(f"{where}: IonQ's plugin refuses these options ({error})") from error
        return cls(device, None if credit is None else amount("usd_per_credit", credit))

    @classmethod
    def from_device(cls, device: Any) -> Self:
        return cls(device)

    def secrets(self) -> Sequence[str]:
        return (self._key,)

    def terms(self, size: Size) -> VendorTerms:
        notes = [SHARPENED] if self._device.sharpen else []
        if not self._hardware:
            return VendorTerms(notes=tuple(notes))
        target = self._device.target
        backend = self._offered(f"backends/{quote(target, safe='')}")
        if backend.get("status") in ("unavailable", "offline", "retired"):
            return VendorTerms(closed=backend["status"])
        query = {"backend": target, "type": "ionq.circuit.v1", "qubits": size.qubits}
        query |= {"shots": size.shots, "error_mitigation": str(self._debiased).lower()}
        query |= {"1q_gates": size.one_qubit_gates, "2q_gates": size.two_qubit_gates}
        reply = self._offered("jobs/estimate", query)
        worth = self._worth(reply.get("estimated_unit") or reply.get("cost_unit") or "usd")
        if worth is None:
            worth, notes = Fraction(1), [*notes, IN_CREDITS]
        total = reply.get("estimated_total_cost", reply.get("estimated_cost"))
        price = _rates(reply, worth)
        estimate = None if total is None else worth * amount("estimate", total)
        if self._debiased and "forte" in target and estimate is None:
            price = DEBIASED_FORTE.or_higher(price)
        qubits = backend["qubits"] if type(backend.get("qubits")) is int else None
        fewest = DEBIASED_SHOTS["ionq"] if self._debiased else 1
        return VendorTerms(price, estimate, qubits, fewest, notes=tuple(notes))

    def submit(self, tape: QuantumScript, token: str) -> str:
        payload = self._payload(tape)
        job = self._request(self._client.post, "jobs", payload | {"name": token}).get("id")
        if type(job) not in (str, int) or job == "":
            raise Malformed("IonQ's reply names no job")
        return str(job)

    def find(self, token: str) -> str | None:
        query: dict[str, object] = {"limit": 100}
        for _ in range(PAGES):
            page = self._request(self._client.get, "jobs", query)
            jobs = page.get("jobs")
            if not isinstance(jobs, list) or not all(isinstance(job, dict) for job in jobs):
                raise Rejected("IonQ does not list the jobs")
            if jobs and not any("name" in job for job in jobs):
                raise Rejected("IonQ lists the jobs without their names")
            for job in jobs:
                if job.get("name") == token:
                    return str(job["id"])
            if not page.get("next"):
                return None
            query["next"] = page["next"]
        raise Rejected(f"the job is not on the first {PAGES} pages of IonQ's list")

    def poll(self, job: str, tape: QuantumScript | None) -> Pending | Done | Failed:
        path = f"jobs/{quote(job, safe='')}"
        reply = self._request(self._client.get, path)
        if not isinstance(reply.get("status"), str):
            raise Malformed("IonQ's reply has no status")
        status = reply["status"].lower()
        if (cancelled := status in ("canceled", "cancelled", "deleted")) or status == "failed":
            said = reply.get("failure") or (f"it was {status}" if cancelled else "no reason given")
            usd = self._billed(path)
            if usd is None and status != "deleted" and not reply.get("started_at", not cancelled):
                usd = Fraction(0)  # it never left the queue
            return Failed(self._reason(said), cancelled, usd)
        if status != "completed":
            return Pending(self._reason(status))
        counts, leaked = self._counts(path, reply, tape)
        return Done(counts, self._ideal, self._billed(path), leaked)

    def cancel(self, job: str) -> None:
        def put(path: str) -> requests.Response:  # the plugin's client has only GET and POST
            client = self._client
            url = client.join_path(path)
            return requests.put(url, headers=client.HEADERS, timeout=client.TIMEOUT_SECONDS)

        self._request(put, f"jobs/{quote(job, safe='')}/status/cancel")

    def _payload(self, tape: QuantumScript) -> dict[str, Any]:
        from pennylane_ionq.device import IonQDevice

        settings = {name: getattr(self._device, name) for name in _JOB_SETTINGS}
        if self._hardware:
            # Left unsaid, IonQ debiases from 500 shots, at over six times the minimum price.
            mitigation = settings["error_mitigation"] or {}
            settings["error_mitigation"] = {"debiasing": self._debiased, **mitigation}
        translator = IonQDevice(_width(tape), target=self._device.target, **settings)
        if unknown := {gate.name for gate in tape.operations} - translator.operations:
            raise Rejected(f"IonQ has no gate {', '.join(sorted(unknown))}")
        translator.batch_apply(tape.operations, circuit_index=0)
        return {**translator.job, "shots": int(tape.shots.total_shots)}

    def _counts(
        self, path: str, reply: dict[str, Any], tape: QuantumScript | None
    ) -> tuple[dict[str, float], int]:
        """A job's counts and leaked shots, from the first place that has them in a known shape."""
        shots = reply.get("shots") or 1 if tape is None else tape.shots.total_shots
        raw, reasons = {"job": reply}, []
        for name, link in result_links(path, reply):
            try:
                raw[name] = reply["data"] if link is None else self._download(link)
                return read_counts(raw[name], name, shots, tape)
            except KeyRefused:
                raise
            except (Malformed, Rejected) as error:
                reasons.append(error)
        reasons.sort(key=lambda error: isinstance(error, Rejected))
        raise Malformed(str(reasons[0]), raw)

    def _download(self, link: str) -> Any:
        url = self._client.join_path(link)
        if urlsplit(url)[:2] != urlsplit(self._client.BASE_URL)[:2]:
            raise Malformed("IonQ's link to the results is to another host, which gets no key")
        query = {} if self._device.sharpen is None or "/artifacts/" in url else {"sharpen": False}
        return self._request(self._client.get, url, query, kind=dict | list)

    def _billed(self, path: str) -> Fraction | None:
        """What IonQ charged. Its silence must not keep a result from being read."""
        with suppress(ServiceError, InputError, LookupError, TypeError, AttributeError):
            cost = self._request(self._client.get, f"{path}/cost")["cost"] if self._hardware else {}
            if worth := self._worth(cost["unit"]):
                return worth * amount("cost", cost["value"])
        return None

    def _worth(self, unit: object) -> Fraction | None:
        """One of the account's units in USD, if that is known."""
        return Fraction(1) if str(unit).lower() == "usd" else self._usd_per_credit

    def _offered(self, path: str, query: Mapping[str, object] | None = None) -> dict[str, Any]:
        """The reply, or nothing where IonQ does not offer this request."""
        try:
            return dict(self._request(self._client.get, path, query))
        except KeyRefused:
            raise
        except Rejected:
            return {}

    def _request(
        self, send: Callable[..., requests.Response], *arguments: Any, kind: Any = dict
    ) -> Any:
        """One request's JSON, or the `ServiceError` that says if it may have had an effect."""
        self._client.TIMEOUT_SECONDS = self._device.timeout or service.PATIENCE.request
        try:
            response = send(*arguments)
        except requests.RequestException as error:
            # urllib3 gives every failure to connect this type, not only a timeout.
            cause = getattr(error.args[0], "reason", None) if error.args else None
            redirected = getattr(error.request, "url", "").partition("?")[0] != (
                self._client.join_path(arguments[0])
            )
            if isinstance(cause, ConnectTimeoutError) and not redirected:
                raise NotSent(self._reason(f"no connection to IonQ: {cause}")) from None
            raise OutcomeUnknown(self._reason(f"no full reply from IonQ: {error}")) from None
        try:
            body = response.json()
        except ValueError:
            body = None
        status = response.status_code
        if 200 <= status < 300:
            if not isinstance(body, kind):
                raise Malformed("IonQ's reply is not a JSON object")
            return body
        reason = f"HTTP {status}: {self._reason(body or response.text or response.reason)}"
        if status in (401, 403):
            raise KeyRefused(reason)
        if status == 429:
            wait = response.headers.get("Retry-After", "")
            raise Throttled(reason, float(wait) if wait.isdecimal() else None)
        # The plugin notes that IonQ's gateway answers 409 for faults of its own.
        if 400 <= status < 500 and status not in (408, 409):
            raise Rejected(reason)
        raise OutcomeUnknown(reason)

    def _reason(self, said: object) -> str:
        """The vendor's words on one line. The key goes first, so that no cut leaves part of it."""
        if isinstance(said, dict):
            parts = [said[key] for key in ("message", "error", "code") if said.get(key)]
            said = "; ".join(map(str, parts)) or said
        return " ".join(str(said).replace(self._key, "[key]").split())[:400]


def _width(tape: QuantumScript) -> int:
    return int(max(tape.wires)) + 1


def _rates(reply: dict[str, Any], worth: Fraction) -> Price | None:
    """The account's prices by the gate, from an estimate in today's form or the earlier one."""
    cards = (reply.get("rate_card") or {}).get("rates") or [reply.get("rate_information") or {}]
    price = None
    for card in cards:
        given = {ours: card[key] for key, ours in _RATES.items() if card.get(key) is not None}
        if table := {key: worth * amount(key, rate) for key, rate in given.items()}:
            price = Price(**table, rival=price)
    return price


def _checked_url(url: str) -> str:
    """The key goes with every request, so it may travel in clear only within this machine."""
    try:
        parts = urlsplit(url)
        host = parts.hostname or ""
        safe = (parts.scheme == "https" and host) or (
            parts.scheme == "http"
            and (host == "localhost" or ipaddress.ip_address(host).is_loopback)
        )
    except ValueError:
        safe = False
    if not safe:
        raise InputError(
            f"{URL_VARIABLE} must be an https address, or an http one on loopback, "
            "as in http://127.0.0.1:8000/v0.4"
        )
    return url.rstrip("/")
