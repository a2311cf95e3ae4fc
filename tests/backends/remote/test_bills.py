"""Seeded runs with random caps, prices, methods, faults and kills, against the stand-ins' bills.

For more of them: PLSOS_BILL_SEEDS=0:200 pytest tests/backends/remote/test_bills.py
"""

import json
import multiprocessing
import os
import random
import re
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import pytest

import plsos
from plsos.backends.remote import service
from tests.standins.braket import FORTE, braket_standin
from tests.standins.server import REQUEST_FAULTS

aws = braket_standin
SEEDS = range(*map(int, os.environ.get("PLSOS_BILL_SEEDS", "0:9").split(":")))
PROBLEMS = {"x^4 - 0.3*x^2 + 0.1*x": -0.064751966, "x^2 - x": -0.25, "x^4 - x": -0.472470393}
METHODS = [{}, {"method": "certify"}, {"method": "paper", "known_lower": -1, "epsilon": 0.5}]

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs fork and SIGKILL")


def attempt(folder, environment, problem, options):
    """One run, in a process that may be killed. It leaves its outcome in a file."""
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    service.PATIENCE = replace(service.PATIENCE, first_delay=1e-3, retry_delay=1e-3, tries=3)
    try:
        result, error = plsos.solve(problem, **options), None
    except (plsos.DeviceError, plsos.InputError) as caught:
        result, error = getattr(caught, "result", None), str(caught)
    outcome = {"error": error, **(result.to_dict() if result else {})}
    Path("outcome.json").write_text(json.dumps(outcome))


def market(rng, seed, aws, ionq):
    """A stand-in with today's prices, none below the profile's; its profile; and a cap."""
    factor = rng.choice([1, 1, Fraction(3, 2), 4])
    if seed % 3 == 0:
        ionq.rates.least *= factor
        ionq.rates.two *= rng.choice([1, factor])
        ionq.bills_failures = rng.random() < 0.5
        return ionq, "ionq-forte", rng.uniform(100, 900)
    if seed % 3 == 1:
        aws.devices[FORTE].price = float(Fraction("0.08") * factor)
        return aws, "braket-ionq-forte", rng.uniform(30, 300)
    for device in aws.devices.values():
        device.price = float(Fraction("0.075") * factor)
    return aws, "braket-sv1", rng.uniform(0.02, 0.2)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_bill_is_the_reported_cost_and_within_the_cap(
    aws, ionq_standin, tmp_path, seed, record_property
):
    rng, context = random.Random(seed), multiprocessing.get_context("forkserver")
    context.set_forkserver_preload([__name__, "plsos.backends.connect", "braket.pennylane_plugin"])
    standin, device, cap = market(rng, seed, aws, ionq_standin)
    problem, cap = rng.choice(list(PROBLEMS)), round(cap, 2)
    options = {"device": device, "max_cost": cap, "seed": seed, "tol": 0, "atol": 0}
    options |= {"shots": rng.choice([400, 1000, 3000]), **METHODS[seed // 3 % 3]}
    for _ in range(rng.randrange(4)):
        step, kind = rng.choice(["submit", "submit", "poll", "result"]), rng.choice(REQUEST_FAULTS)
        standin.inject(kind, on=step, after=rng.randrange(8), times=rng.choice([1, 1, 4]))
    for _ in range(rng.randrange(3)):
        standin.inject(rng.choice(["fail", "cancel", "short"]), after=rng.randrange(8))
    standin.queued_polls = rng.randrange(2)
    kills = {rng.randrange(1, 40) for _ in range(rng.randrange(3))}

    def kill(_):
        if len(standin.steps) in kills:
            child.kill()
            child.join()

    standin.on_request, file, ends = kill, tmp_path / "outcome.json", []
    while len(ends) < 6 and ends[-1:] != ["done"]:
        file.unlink(missing_ok=True)
        arguments = (tmp_path, dict(os.environ), problem, options)
        (child := context.Process(target=attempt, args=arguments)).start()
        child.join()
        assert standin.bill <= Fraction(str(cap))
        if not file.exists():
            assert child.exitcode != 1
            ends.append("killed")
            continue
        outcome = json.loads(file.read_text())
        error = outcome["error"] or ""
        ends.append("done" if not error else "stopped" if "usage" in outcome else "refused")
        if "usage" in outcome:
            assert (outcome["lower_bound"] or -1e9) <= PROBLEMS[problem]
            cost = outcome["usage"]["cost_usd"]
            # A run that a fault stops may leave jobs whose fate it does not know.
            assert float(standin.bill) <= cost if error else float(standin.bill) == cost
        if advice := re.search(r"shots=(\d+) would fit", error):
            options["shots"] = int(advice[1])
        elif "max_cost" in error or "needs" in error:
            break
    record_property("run", json.dumps([device, ends, float(standin.bill), cap, error]))
