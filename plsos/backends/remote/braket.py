"""Amazon Braket as a job service: its plugin translates the circuits, and its SDK carries them.

The plugin's own `execute` waits for the result, so a task's ARN could not be journalled; this
creates a task in one request and reads it in others. AWS is imported only once a service is built.
"""

# mypy: disable-error-code="import-untyped, import-not-found"
from __future__ import annotations

import json
import math
import os
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from fractions import Fraction
from functools import cached_property, partial
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any, Self

import pennylane as qml

from plsos.backends.accounting.price import Price, Size, amount
from plsos.backends.machines import DEBIASED_SHOTS, debiases
from plsos.backends.profile import Profile
from plsos.backends.remote import service
from plsos.backends.remote.braket_programs import FailedCircuit, read_counts, translate
from plsos.backends.remote.service import Done, Failed, Pending, VendorTerms
from plsos.errors import InputError
from plsos.runtime.files import check_keys

if TYPE_CHECKING:
    from plsos.backends.remote.service import Program

DEFAULT_REGION = "us-east-1"
"""For a simulator, whose ARN names no region, where the user has configured none."""

PLUGIN_WIRES = 256
"""More than any circuit has. A task holds only the qubits that its circuit uses."""

TASK_OPTIONS = ("device_parameters", "reservation_arn", "tags")
"""The plugin's options that go into each task."""

PER_TASK = Fraction("0.30")
"""What every QPU charges beside its listed price a shot: aws.amazon.com/braket/pricing."""

LEAST_MINUTES = Fraction(3, 60)
"""A simulator's task is billed for at least 3 s, as in the SDK's cost tracker."""

UPDATES_A_MINUTE = 6e10
"""Gates times amplitudes. Braket's guide gives SV1 up to 2 hours for 34 qubits at depth 34."""

_ARN = re.compile(r"arn:aws[\w-]*:braket:(?P<region>[a-z0-9-]*):\d*:device/(?P<kind>[\w-]+)/\S+")
_UNREADABLE = (ValueError, LookupError, TypeError, AttributeError)
_PENDING = ("CREATED", "QUEUED", "RUNNING", "CANCELLING")
# A full quota of concurrent tasks empties as they end.
_THROTTLED = ("ThrottlingException", "ServiceQuotaExceededException", "Throttling", "SlowDown")
# S3 reports these with status 400.
_BAD_KEY = ("ExpiredToken", "InvalidToken")


class BraketService:
    """One Braket device, in one region."""

    idempotent = True
    """The token is sent as `clientToken`, which is CreateQuantumTask's idempotency token."""

    def __init__(
        self,
        session: Any,
        arn: str,
        plugin: Callable[[], Any],
        folder: Sequence[str] | None,
        options: Mapping[str, Any],
    ) -> None:
        self._session, self._arn, self._open = session, arn, plugin
        self._folder, self._options = folder, options
        self._secrets: set[str] = set()
        self._per_minute: Fraction | None = None

    @classmethod
    def from_profile(cls, profile: Profile) -> Self:
        """Sends nothing to Braket: the device is opened at the first submission."""
        where = f"{profile.path}, [options]"
        keys = ("device_arn", "s3_destination_folder", "wires", *TASK_OPTIONS)
        options = check_keys(dict(profile.options), keys, where)
        arn, folder = options.get("device_arn"), options.get("s3_destination_folder")
        parts = _ARN.fullmatch(arn) if isinstance(arn, str) else None
        # The SDK would look in every region for a QPU whose ARN names none.
        if parts is None or (not parts["region"] and "qpu" in parts[0]):
            raise InputError(
                f"{where}: `device_arn` must be a Braket device's ARN, with its region if it is a "
                'QPU, as in "arn:aws:braket:us-east-1::device/qpu/ionq/Forte-Enterprise-1"'
            )
        if folder is not None and not (
            isinstance(folder, list) and [type(part) for part in folder] == [str, str]
        ):
            raise InputError(f'{where}: `s3_destination_folder` must be ["bucket", "prefix"]')
        try:
            import braket.pennylane_plugin  # noqa: F401
            from botocore.exceptions import BotoCoreError
        except ImportError as error:
            raise InputError(
                f"device {profile.name} needs Braket's plugin: pip install '.[braket]' in a clone"
            ) from error
        try:
            session = _session(parts["region"] or os.environ.get("AWS_REGION"))
            if session.boto_session.get_credentials() is None:
                raise InputError(
                    f"device {profile.name} needs AWS credentials: set AWS_ACCESS_KEY_ID and "
                    "AWS_SECRET_ACCESS_KEY, or AWS_PROFILE"
                )
        except BotoCoreError as error:
            raise InputError(f"device {profile.name}: check your AWS settings ({error})") from None

        plugin = partial(
            qml.device, profile.device, wires=PLUGIN_WIRES, device_arn=arn, aws_session=session
        )
        task = {key: options[key] for key in TASK_OPTIONS if key in options}
        return cls(session, parts[0], plugin, folder, task)

    @classmethod
    def from_device(cls, device: Any) -> Self:
        """Keeps the device's credentials, region, bucket and task options; not its retries."""
        if device._verbatim:
            raise InputError(
                "plsos goes verbatim only by a profile's [lattice]; build the device without it"
            )
        theirs = device._device.aws_session
        session = _session(theirs.region, theirs)
        options = device._run_kwargs
        return cls(session, device._device.arn, lambda: device, device._s3_folder, options)

    def secrets(self) -> Sequence[str]:
        """Every key seen so far, as temporary ones are replaced during a long run."""
        with suppress(Exception):  # a failure to renew them is reported by the next request
            keys = self._session.boto_session.get_credentials().get_frozen_credentials()
            self._secrets |= {keys.access_key, keys.secret_key, keys.token} - {None, ""}
        return sorted(self._secrets)

    def terms(self, size: Size) -> VendorTerms:
        with self._request(missing=_no_device):
            device = self._session.braket_client.get_device(deviceArn=self._arn)
            if device["deviceStatus"] != "ONLINE":
                return VendorTerms(closed=device["deviceStatus"])
            listed = json.loads(device["deviceCapabilities"])
            fewest, most = listed["service"].get("shotsRange") or (1, None)
            if debiases(self._options):
                schemes = (listed.get("provider") or {}).get("errorMitigation") or {}
                needs = [scheme["minimumShots"] for scheme in schemes.values()]
                fewest = max(fewest, *needs or [DEBIASED_SHOTS["braket"]])
            qubits = (listed.get("paradigm") or {}).get("qubitCount")
            price = self._price(listed["service"].get("deviceCost") or {}, size)
            sets = listed["action"].get("braket.ir.openqasm.program_set") or {}
            if size.circuits > 1 and sets:
                most = min(most or math.inf, sets["maximumTotalShots"])
            shots, circuits = (
                (max(int(fewest), 1), most and int(most)),
                sets.get("maximumExecutables"),
            )
            return VendorTerms(price, None, qubits, *shots, circuits=circuits or 1)

    def submit(self, tape: Program, token: str) -> str:
        from braket.aws import AwsQuantumTask

        try:
            with self._request():
                plugin, folder = self._plugin, self._destination
        except service.OutcomeUnknown as error:  # no task has been asked for yet
            raise service.NotSent(str(error)) from None

        def create(**task: Any) -> str:
            with self._request():
                arn = self._session.create_quantum_task(clientToken=token, **task)
                if not isinstance(arn, str) or ":quantum-task/" not in arn:
                    raise ValueError("it has no task's ARN")
                return arn

        # The SDK has no argument for the token, and asks its session for nothing else.
        sender: Any = SimpleNamespace(create_quantum_task=create)
        try:
            circuit, shots = translate(tape, plugin)
            return AwsQuantumTask.create(
                sender, self._arn, circuit, folder, shots, **self._options
            ).id
        except (ValueError, TypeError, NotImplementedError) as error:
            raise service.Rejected(f"Braket's SDK cannot build the task: {error}") from None

    def find(self, token: str) -> str | None:
        raise service.Rejected("Braket cannot search by token; submit the token again instead")

    def poll(self, job: str, tape: Program | None) -> Pending | Done | Failed:
        # A new task, or its result, may take a moment to become visible.
        with self._request(missing=service.NotSent):
            # Not the session's get_quantum_task, which sleeps and retries.
            task = self._session.braket_client.get_quantum_task(quantumTaskArn=job)
            status = task["status"]
            if status in _PENDING:
                return Pending(status)
            if status in ("FAILED", "CANCELLED"):
                reason = task.get("failureReason") or f"the task is {status}, with no reason given"
                # The SDK's cost tracker prices both at nothing.
                return Failed(reason, cancelled=status == "CANCELLED", usd=Fraction(0))
            if status != "COMPLETED":
                raise ValueError(f"unknown status {status!r}")
            bucket, folder = task["outputS3Bucket"], task["outputS3Directory"]
        raws: dict[str, str] = {}

        def load(path: str) -> Any:
            with self._request(missing=service.NotSent):
                stored = self._session.s3_client.get_object(Bucket=bucket, Key=f"{folder}/{path}")
                raws[path] = stored["Body"].read().decode(errors="replace")
            return json.loads(raws[path])

        try:
            result = load("results.json")
            bucket, folder = result.get("s3Location") or (bucket, folder)
            counts = read_counts(
                result, tape, task.get("numSuccessfulShots") or task["shots"], load
            )
        except FailedCircuit as error:
            return Failed(str(error))
        except _UNREADABLE as error:
            reason = f"Braket's result is malformed ({type(error).__name__}: {error})"
            raise service.Malformed(
                reason, raws if len(raws) > 1 else raws["results.json"]
            ) from None
        return Done(counts, usd=self._billed(task, result))

    def cancel(self, job: str) -> None:
        with self._request():
            self._session.cancel_quantum_task(job)

    def _price(self, cost: Mapping[str, Any], size: Size) -> Price | None:
        """A task in a reservation costs nothing more: its hours were paid for when booked."""
        reserved = os.environ.get("AMZN_BRAKET_RESERVATION_DEVICE_ARN") == self._arn
        if self._options.get("reservation_arn") or (
            reserved and os.environ.get("AMZN_BRAKET_RESERVATION_TIME_WINDOW_ARN")
        ):
            return Price()
        if cost.get("unit") == "shot":
            return Price(amount("price", cost["price"]), PER_TASK)
        if cost.get("unit") == "minute":
            self._per_minute = amount("price", cost["price"])
            minutes, gates = LEAST_MINUTES, size.one_qubit_gates + size.two_qubit_gates
            numbers = (4 if self._arn.endswith("/dm1") else 2) ** size.qubits  # a density matrix's
            while minutes * UPDATES_A_MINUTE < size.circuits * gates * numbers:
                minutes *= 2
            return Price(min_per_task=self._per_minute * minutes)
        return None

    def _billed(self, task: Mapping[str, Any], result: Mapping[str, Any]) -> Fraction | None:
        """Known for a task in a reservation, and for a simulator's, from its running time."""
        if any("RESERVATION" in link["type"] for link in task.get("associations", ())):
            return Fraction(0)
        with suppress(*_UNREADABLE):
            lasted = result["additionalMetadata"]["simulatorMetadata"]["executionDuration"]
            if self._per_minute is None:
                self.terms(Size(1))
            if self._per_minute is not None:
                usd = self._per_minute * max(Fraction(lasted) / 60_000, LEAST_MINUTES)
                return Fraction(math.ceil(usd * 10**9), 10**9)
        return None

    @cached_property
    def _plugin(self) -> Any:
        """The plugin's device, which translates the circuits."""
        try:
            return self._open()
        except ValueError as error:
            if error.__cause__ is None:
                raise
            raise service.Rejected(f"{error}; check `device_arn` and your AWS region") from None

    @cached_property
    def _destination(self) -> Any:
        """Where results go, by the SDK's rule. Its default bucket is created if it is absent."""
        if self._folder:
            return tuple(self._folder)
        try:
            if uri := os.environ.get("AMZN_BRAKET_TASK_RESULTS_S3_URI"):
                return self._session.parse_s3_uri(uri)
            return self._session.default_bucket(), "tasks"
        except ValueError as error:
            raise service.Rejected(f"{error}; set `s3_destination_folder`") from None

    @contextmanager
    def _request(self, missing: Callable[[str], Exception] = service.Rejected) -> Iterator[None]:
        """Sort what AWS raises by whether the request took effect, and whether to try again."""
        from botocore import exceptions as aws
        from botocore.parsers import ResponseParserError

        self.secrets()
        # `from None` throughout, as a cause could carry a key that the service echoed.
        try:
            yield
        except aws.ClientError as error:
            code = error.response.get("Error", {}).get("Code")
            status = error.response.get("ResponseMetadata", {}).get("HTTPStatusCode", 500)
            if code in _THROTTLED or status == 429:
                raise service.Throttled(str(error)) from None
            if code in _BAD_KEY or status in (401, 403):
                raise service.KeyRefused(str(error)) from None
            if status >= 500 or status == 408 or code == "RequestTimeout":
                raise service.OutcomeUnknown(str(error)) from None
            raise (missing if status == 404 else service.Rejected)(str(error)) from None
        except (aws.EndpointConnectionError, aws.ConnectTimeoutError) as error:
            raise service.NotSent(str(error)) from None
        except (
            aws.NoCredentialsError,
            aws.CredentialRetrievalError,
            aws.TokenRetrievalError,
            aws.SSOError,
        ) as error:
            raise service.KeyRefused(str(error)) from None
        except aws.ParamValidationError as error:
            raise service.Rejected(str(error)) from None
        except aws.BotoCoreError as error:
            raise service.OutcomeUnknown(str(error)) from None
        except (*_UNREADABLE, ResponseParserError) as error:
            reason = f"{type(error).__name__}: {error}"
            raise service.Malformed(f"Braket's reply is malformed ({reason})") from None


def _no_device(reason: str) -> service.Rejected:
    return service.Rejected(f"{reason}; check `device_arn` and your AWS region")


def _session(region: str | None, like: Any = None) -> Any:
    """An AwsSession whose every client tries once, with a timeout; with the keys of `like`."""
    import boto3
    from botocore.config import Config
    from botocore.session import Session
    from braket.aws import AwsSession

    name = like and like.boto_session.profile_name
    core = Session(profile=None if name == "default" else name)
    timeout = service.PATIENCE.request
    retries: Any = {"total_max_attempts": 1, "mode": "standard"}
    config = Config(retries=retries, connect_timeout=timeout, read_timeout=timeout)
    core.set_default_client_config(config)
    region = region or core.get_config_variable("region") or DEFAULT_REGION
    boto = boto3.Session(botocore_session=core, region_name=region)
    if like is None:
        return AwsSession(boto, config=config)
    keys = SimpleNamespace(load_credentials=like.boto_session.get_credentials)
    core.register_component("credential_provider", keys)
    client = boto.client("braket", endpoint_url=like.braket_client.meta.endpoint_url)
    return AwsSession(boto, client, config, like._default_bucket)
