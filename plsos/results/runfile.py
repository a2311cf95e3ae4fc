"""The run file: writing it, and checking that what it states follows from its certificate."""

from __future__ import annotations

import json
import math
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from decimal import Decimal, InvalidOperation
from typing import Any

from flint import fmpq

from plsos.certificate import verify as verifier
from plsos.certificate.storage import cases_from_dict, certificate_from_dict, certificate_to_dict
from plsos.certificate.verification_cost import verification_cost
from plsos.certificate.verify import Cases, Certificate, NotProved
from plsos.errors import InputError
from plsos.formats.load import PROBLEM_WORDS, problem_from_dict, problem_to_dict
from plsos.problem.problem import Problem
from plsos.results.record import FORMAT, Record, Status
from plsos.runtime.files import parse_json, read_text, write_atomically
from plsos.runtime.messages import FLAGS, option, quote

CASES_FORMAT, ROUNDED_FORMAT = 2, 3
MAX_BYTES = 256 * 2**20  # holds a full Gram factor of 4,000 rows
MAX_VALUES = 2_500_000  # each takes up to 150 bytes once read; 40 variables at order 2 need half
MAX_BOUND_DIGITS = 1_000  # a double written out in full has at most 767
# The work that a file may ask for, in `verification_cost`'s steps: seconds, or more if it is large.
FREE_STEPS = 10**7
STEPS_PER_CHARACTER = 20

_CLAIM_KEYS = (
    "format",
    "status",
    "lower_bound",
    "upper_bound",
    "variables",
    "problem",
    "certificate",
)
_PROBLEM_KEYS = ("minimize", "maximize", "variables", "subject_to", "integer")


@dataclass(frozen=True)
class Claim:
    """What was proved: a lower `bound`, an upper one under `maximize`, or infeasibility if None."""

    problem: Problem = field(repr=False)
    bound: float | None
    certificate: Certificate | Cases = field(repr=False, compare=False)


def save(result: Record, path: str | os.PathLike[str]) -> None:
    """Write the run file. A reader finds the old file or the whole new one, never a part."""
    certificate = result.certificate
    data: dict[str, Any] = result.to_dict() | {
        "problem": problem_to_dict(result.problem),
        "certificate": None if certificate is None else certificate_to_dict(certificate),
        "history": [moment.to_dict() for moment in result.history],
    }
    if result.control is not None:
        data["control"]["bounds"] = list(result.control.bounds)
    steps = certificate.steps if isinstance(certificate, Cases) else [certificate]
    if any(isinstance(step, Certificate) and step.rounding for step in steps):
        data["format"] = ROUNDED_FORMAT
    elif isinstance(certificate, Cases):
        data["format"] = CASES_FORMAT
    elif result.problem.integer:  # format 1's problem has no such key
        data["integer"] = data["problem"].pop("integer")
    lines = [f" {json.dumps(k)}: {json.dumps(v, allow_nan=False)}" for k, v in data.items()]
    write_atomically(path, "{\n" + ",\n".join(lines) + "\n}\n")


def written_by() -> str:
    """What writes a run file, for a message."""
    return "--out, not by --json" if FLAGS.get() else "Result.save"


def verify(run: Record | str | os.PathLike[str], *, any_size: bool = False) -> Claim:
    """Check a result or a run file in exact arithmetic, and return what it proves.

    Raises `NotProved` unless its stated claim follows for its own problem, and `InputError` if the
    file cannot be read as a run file. A file that asks for work out of proportion to its size is
    not proved, unless `any_size` is set.

    Args:
        run: a `Result`, or the path of a run file.
        any_size: lift the limits on the work that a file may ask for.

    Example:
        >>> result = plsos.solve("x^4 - 2*x^2", device="classical")
        >>> round(plsos.verify(result).bound, 4)
        -1.0
    """
    if isinstance(run, Record):
        problem, certificate = run.problem, _present(run.certificate, run.status)
        claim = _stated_claim(run.to_dict(), problem, certificate)
    else:
        text = read_text(run, MAX_BYTES)
        if not any_size and sum(map(text.count, ",[{")) > MAX_VALUES:
            raise InputError(
                f"{run}: it holds more than the limit of {MAX_VALUES:,} values; to read it anyway, "
                f"use {option('any_size', True)}"
            )
        data = _parse(text, run)
        stored = _present(data.get("certificate"), data.get("status"))
        either = data["format"] == ROUNDED_FORMAT and isinstance(stored, dict)
        cases = "cases" in stored if either else data["format"] == CASES_FORMAT
        certificate = (cases_from_dict if cases else certificate_from_dict)(stored)
        try:
            problem = stored_problem(data)
        except InputError as error:
            raise NotProved(f"the problem is damaged: {error}") from None
        claim = _stated_claim(data, problem, certificate)
        allowed = FREE_STEPS + STEPS_PER_CHARACTER * len(text)
        if not any_size and verification_cost(problem, certificate) > allowed:
            raise NotProved(
                f"checking it may take more than the {allowed:,} steps allowed for a file of its "
                f"size; to try anyway, use {option('any_size', True)}"
            )
    verifier.verify(problem, certificate)
    return claim


def stored_problem(data: Mapping[str, Any]) -> Problem:
    """The problem in a run file's data. Raises `InputError` if any other field seems to state it.

    Format 1 lists the integer variables beside the problem. No proof of that format can use them.
    """
    table = data.get("problem", {})
    beside = {"integer"} & data.keys() if data.get("format") == FORMAT else set()
    for key in data.keys() - {*_CLAIM_KEYS, *beside}:
        word = re.sub(r"[\W_]+", "_", key.strip().lower())
        if word in (*_CLAIM_KEYS, *PROBLEM_WORDS):
            raise InputError(f"the key {quote(key)} would change the claim, and has no place there")
    if isinstance(table, dict):
        for key in table.keys() - ({*_PROBLEM_KEYS} - beside):
            raise InputError(f"problem: the key {quote(key)} has no place there")
        table = table | {key: data[key] for key in beside}
    return problem_from_dict(table)


def _present(certificate: Any, status: object) -> Any:
    if status == Status.NO_BOUND:
        raise NotProved("its status is no_bound, so it claims nothing")
    if certificate is None:
        raise NotProved(f"it holds no certificate; a run file is written by {written_by()}")
    return certificate


def _stated_claim(
    data: Mapping[str, Any], problem: Problem, certificate: Certificate | Cases
) -> Claim:
    """The claim in `data`, provided that it follows from the certificate's own."""
    if data.get("variables") != list(problem.variables):
        raise NotProved("its variables are not those of its problem")
    status = data.get("status")
    if status == Status.INFEASIBLE:
        if certificate.bound is not None:
            raise NotProved("its status is infeasible, but its certificate is for a bound")
        return Claim(problem, None, certificate)
    if status not in (Status.OPTIMAL, Status.BOUNDED):
        raise NotProved(f"its status must be one of {', '.join(Status)}")
    if certificate.bound is None:
        raise NotProved(f"its status is {status}, but its certificate is for infeasibility")

    key, sign = ("upper_bound", -1) if problem.maximize else ("lower_bound", 1)
    stated = data.get(key)
    if not isinstance(stated, float | Decimal | int) or isinstance(stated, bool):
        raise NotProved(f"its {key} is not a number")
    written, bound = Decimal(stated), float(Decimal(stated))
    if not math.isfinite(bound) or (written and not bound):
        raise NotProved(f"its {key} is outside the range of a double")
    if len(written.as_tuple().digits) > MAX_BOUND_DIGITS:
        raise NotProved(f"its {key} has more than {MAX_BOUND_DIGITS:,} digits")
    # The usual spellings of a double stand for that double. Other digits must hold as written too.
    usual = written in (Decimal(repr(bound)), Decimal(f"{bound:.17g}"))
    readings: list[float | Decimal] = [bound] if usual else [bound, written]
    for value in readings:
        if sign * (fmpq(*value.as_integer_ratio()) - certificate.bound) > 0:
            side = "below" if problem.maximize else "above"
            raise NotProved(f"its {key}, {value}, is {side} the bound in its certificate")
    return Claim(problem, bound, certificate)


def _parse(text: str, path: object) -> dict[str, Any]:
    """Strict JSON, with every number as an exact Decimal."""
    try:
        data = parse_json(
            text,
            constant=lambda word: NotProved(f"it holds {word}, which strict JSON does not allow"),
            repeated=lambda key: NotProved(
                f"the key {key} is given twice, so its claim is ambiguous"
            ),
            integer=Decimal,
        )
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}: not JSON: {error}; give a file written by {written_by()}"
        ) from None
    except RecursionError:
        raise InputError(f"{path}: its lists or objects are nested too deeply") from None
    except InvalidOperation:
        raise NotProved("it holds a number outside the range of a double") from None
    if not isinstance(data, dict) or not isinstance(data.get("format"), Decimal):
        raise InputError(
            f'{path}: not a run file: no "format" number; give one written by {written_by()}'
        )
    if data["format"] not in (FORMAT, CASES_FORMAT, ROUNDED_FORMAT):
        raise InputError(
            f"{path}: its format is {quote(str(data['format']))}, and this version reads formats "
            f"{FORMAT} to {ROUNDED_FORMAT}; use the version of plsos that wrote it"
        )
    return data
