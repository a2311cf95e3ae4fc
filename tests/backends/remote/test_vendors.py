"""Prices, limits and results, judged by the stand-ins, which follow the vendors' documents."""

import json
import re
import time
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import pennylane as qml
import pytest

import plsos
from plsos.backends.accounting.price import Size
from plsos.backends.remote import service
from plsos.errors import DeviceError, InputError
from tests.backends.remote.test_braket import connect
from tests.standins.braket import DEBIAS, DM1, FORTE, FORTE_1, RESERVATION, SV1, braket_standin

aws = braket_standin
QUARTIC, MINIMUM = "x^4 - 0.3*x^2 + 0.1*x", -0.064751967
IONQ = 'device = "ionq.qpu"\n[options]\nbackend = "forte-enterprise-1"\n'
BRAKET = f'device = "braket.aws.qubit"\n[options]\ndevice_arn = "{FORTE}"\n'
BRAKET_PRICE = "[price]\nper_shot = 0.08\nper_task = 0.3\n"


@pytest.fixture(autouse=True)
def _in_an_empty_folder_without_waits(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    hasty = replace(service.PATIENCE, first_delay=1e-3, retry_delay=1e-3, tries=2)
    monkeypatch.setattr(service, "PATIENCE", hasty)


def solve(device, shots, max_cost, **options):
    """With no tolerance, it spends its shots. `device` may be the text of a profile."""
    if isinstance(device, str) and "\n" in device:
        Path("mine.toml").write_text(device)
        device = "mine.toml"
    options = {"seed": 1, "tol": 0, "atol": 0, "journal": "run.journal"} | options
    result = plsos.solve(QUARTIC, device=device, shots=shots, max_cost=max_cost, **options)
    assert result.lower_bound <= MINIMUM + 1e-9
    return result


def plugin(arn=FORTE, **options):
    return qml.device("braket.aws.qubit", wires=8, device_arn=arn, **options)


def shots_of(standin):
    return [job.shots for job in standin.jobs.values()]


@pytest.mark.parametrize("minimal", [False, True])
@pytest.mark.parametrize(("shots", "cap"), [(400, 104), (5000, 1000), (20_000, 10_000)])
def test_ionq_is_paid_by_the_gate_with_a_minimum(ionq_standin, shots, cap, minimal):
    ionq_standin.minimal = minimal
    assert solve("ionq-forte", shots, cap).usage.cost_usd == float(ionq_standin.bill) <= cap


def test_a_minimum_for_each_job_makes_the_jobs_few_and_large(ionq_standin):
    notes = []
    solve("ionq-forte", 5000, 1000, notice=notes.append)
    assert min(shots_of(ionq_standin)) > 100 and ionq_standin.submissions * 25.79 <= 1000
    most = int(re.search(r"buys up to shots=(\d+)", notes[0])[1])
    with pytest.raises(InputError, match="over max_cost"):
        solve("ionq-forte", most + 1, 1000, journal="other")


def test_the_estimate_is_the_quote():
    with pytest.raises(InputError) as caught:
        solve("ionq-forte", 10**5, None)
    found = plsos.estimate(QUARTIC, device="ionq-forte", shots=10**5)
    tasks, usd = re.search(r"(\d+) tasks cost up to \$([\d,.]+),", str(caught.value)).groups()
    assert int(tasks) == found.circuits
    assert float(usd.replace(",", "")) == pytest.approx(found.cost_usd, abs=0.01)


def test_ionqs_higher_estimate_is_counted(ionq_standin):
    ionq_standin.rates.least, notes = Fraction(40), []
    with pytest.raises(InputError, match=r"\$160\.00"):
        solve("ionq-forte", 400, 110)
    assert not ionq_standin.jobs
    assert solve("ionq-forte", 400, 160, notice=notes.append).usage.cost_usd == 160
    assert ionq_standin.bill == 160 and any("higher price" in note for note in notes)


@pytest.mark.parametrize("route", [True, False])
def test_results_with_no_link_are_read(ionq_standin, route):
    ionq_standin.probabilities_route = route
    assert solve("ionq-simulator", 400, 0).usage.circuits == ionq_standin.submissions


def test_a_result_of_unknown_shape_is_kept_raw_and_read_on_resuming(ionq_standin):
    known, ionq_standin.probabilities_route = ionq_standin.format, False
    ionq_standin.format = "ionq.result.packed.json.v9"
    with pytest.raises(DeviceError, match="raw reply is kept in the journal"):
        solve("ionq-forte", 400, 104)
    raw = json.loads(json.loads(Path("run.journal").read_text().splitlines()[-1])["raw"])
    (first, *_) = ionq_standin.jobs.values()
    assert dict(raw[ionq_standin.format]["packed"]) == first.result[0]
    ionq_standin.format = known
    assert solve("ionq-forte", 400, 104).usage.circuits == ionq_standin.submissions == 4


@pytest.mark.parametrize("device", ["object", BRAKET, BRAKET + BRAKET_PRICE])
def test_brakets_listed_price_wins(aws, device):
    aws.devices[FORTE].price, notes = 0.5, []
    device = plugin() if device == "object" else device
    with pytest.raises(InputError, match=r"cost up to \$20[14]\.[28]0"):
        solve(device, 400, 40)
    assert not aws.jobs
    assert solve(device, 400, 205, notice=notes.append).usage.cost_usd == float(aws.bill) >= 201.2
    assert any("higher price" in note for note in notes)


def test_a_price_that_rises_during_a_run_does_not_pass_the_cap(aws):
    def rise(_):
        aws.devices[FORTE].price = 0.3 if aws.submissions >= 6 else 0.08

    aws.on_request = rise
    with pytest.raises(DeviceError, match="would pass max_cost") as caught:
        solve("braket-ionq-forte", 1600, 140)
    assert 6 * 8.3 < caught.value.result.usage.cost_usd == float(aws.bill) <= 140


def test_a_device_of_unknown_price_is_never_free(aws, ionq_standin):
    other = FORTE.replace("Forte-Enterprise", "Tempo")
    aws.devices[other] = replace(aws.devices[FORTE], price=None)
    ionq_standin.minimal = True
    for device in (BRAKET.replace(FORTE, other), IONQ.replace("forte-enterprise", "aria")):
        for cap in (None, 1e6):
            with pytest.raises(InputError, match=r"state one under \[price\]"):
                solve(device, 400, cap)
    assert not aws.jobs and not ionq_standin.jobs


def test_a_job_may_wait_for_days(aws, monkeypatch):
    clock = time.monotonic
    monkeypatch.setattr(time, "monotonic", lambda: clock() + 30_000 * aws.steps.count("poll"))
    aws.queued_polls = 4
    solve("braket-ionq-forte", 400, 34)
    assert "cancel" not in aws.steps


@pytest.mark.parametrize("vendor", ["braket-ionq-forte", "ionq-forte"])
def test_a_cancelled_job_is_not_counted(aws, ionq_standin, vendor):
    standin, cap = (aws, 34) if vendor == "braket-ionq-forte" else (ionq_standin, 104)
    standin.inject("cancel", after=3)
    with pytest.raises(DeviceError, match="cancelled"):
        solve(vendor, 400, cap)
    again = solve(vendor, 400, cap)
    assert again.usage.cost_usd == float(standin.bill) and standin.submissions == 5


def test_a_reservation_may_be_priced_at_nothing(aws):
    profile = BRAKET + f'reservation_arn = "{RESERVATION}"\n[price]\nper_shot = 0\n'
    assert solve(profile, 400, 0).usage.cost_usd == aws.bill == 0 < aws.submissions


@pytest.mark.parametrize("shots", [(100, 5000), (300, 600)])
def test_a_device_object_keeps_to_the_listed_shots(aws, shots):
    aws.devices[FORTE].shots = shots
    solve(plugin(), 3000, 300)
    assert len(aws.tokens) == aws.submissions  # none was turned down
    assert shots[0] <= min(shots_of(aws)) <= max(shots_of(aws)) <= shots[1]


@pytest.mark.parametrize("status", ["OFFLINE", "RETIRED"])
def test_a_closed_device_is_sent_nothing(aws, ionq_standin, status):
    aws.devices[FORTE_1].status = status
    with pytest.raises(DeviceError, match=status):
        solve(BRAKET.replace(FORTE, FORTE_1) + BRAKET_PRICE, 400, 100)
    ionq_standin.status = {"OFFLINE": "unavailable", "RETIRED": "retired"}[status]
    with pytest.raises(DeviceError, match=ionq_standin.status):
        solve("ionq-forte", 400, 200, journal="other")
    assert "submit" not in aws.steps + ionq_standin.steps


def test_the_shipped_forte_is_the_one_in_service(aws):
    solve("braket-ionq-forte", 400, 34)
    assert {job.payload["deviceArn"] for job in aws.jobs.values()} == {FORTE}


@pytest.mark.parametrize("as_object", [False, True])
def test_ionq_debiases_from_500_shots_at_its_own_minimum(ionq_standin, as_object):
    device = IONQ + "error_mitigation = { debiasing = true }\n"
    if as_object:
        options = {"backend": "forte-enterprise-1", "error_mitigation": {"debiasing": True}}
        device = qml.device("ionq.qpu", wires=8, **options)
    assert solve(device, 2000, 700).usage.cost_usd == float(ionq_standin.bill) == 4 * 168.2
    assert shots_of(ionq_standin) == [500] * 4


@pytest.mark.parametrize("as_object", [False, True])
def test_braket_debiases_from_2500_shots(aws, as_object):
    from braket.error_mitigation import Debias

    device = BRAKET + f'device_parameters = {{ errorMitigation = [{{ type = "{DEBIAS}" }}] }}\n'
    device = plugin(device_parameters={"errorMitigation": Debias()}) if as_object else device
    with pytest.raises(InputError, match="at least 10,000"):
        solve(device, 400, 1000)
    solve(device, 10_000, 1000)
    assert shots_of(aws) == [2500] * 4
    assert all(DEBIAS in job.payload["deviceParameters"] for job in aws.jobs.values())


def test_sv1_is_billed_for_three_seconds_a_task(aws):
    with pytest.raises(InputError, match="over max_cost=0"):
        solve("braket-sv1", 2000, 0)
    assert not aws.steps
    assert solve("braket-sv1", 100, 1).usage.cost_usd == float(aws.bill) > 0


def test_sv1s_longer_tasks_are_counted_as_billed(aws):
    aws.devices[SV1].milliseconds = 12_000
    with pytest.raises(DeviceError, match="would pass max_cost") as caught:
        solve("braket-sv1", 400, 0.1)
    assert caught.value.result.usage.cost_usd == float(aws.bill) <= 0.1


def test_sv1_is_priced_for_the_time_that_its_guide_gives_a_large_circuit(aws):
    from plsos.backends.accounting.price import Size
    from plsos.backends.profile import find_profile
    from plsos.backends.remote.braket import BraketService

    square = Size(100, 0, 17 * 34, 34)
    price = BraketService.from_profile(find_profile("braket-sv1")).terms(square).price
    assert 120 * 0.075 <= price.task(square) <= 240 * 0.075


def test_an_upgrade_that_changes_the_circuits_strands_nothing(aws, monkeypatch):
    aws.inject("refuse", on="poll", after=6)
    with pytest.raises(DeviceError):
        solve("braket-ionq-forte", 1200, 200)
    before, paid = Path("run.journal").read_bytes(), list(aws.jobs)
    assert len(paid) == 8 and before.count(b'"event":"counts"') == 6
    # The first round's circuits stay as they were.
    lines = before.splitlines(keepends=True)
    later = re.compile(rb'("step":[4-7],"circuit":")')
    Path("run.journal").write_bytes(before := b"".join(later.sub(rb"\g<1>0", n) for n in lines))
    result = solve("braket-ionq-forte", 1200, 200)
    after = Path("run.journal").read_bytes()
    assert after.startswith(before) and after.count(b'"event":"counts"') == aws.submissions
    assert aws.submissions == 4 + result.usage.circuits
    assert result.usage.cost_usd == float(aws.bill)


def test_a_plan_for_certify_has_room_for_the_whole_cone(ionq_standin):
    result = solve("ionq-forte", 1000, 115, method="certify")
    assert "device's limit" not in result.message
    assert result.usage.cost_usd == float(ionq_standin.bill) <= 115


def test_certify_keeps_its_bound_if_only_the_face_fits_the_device():
    profile = 'device = "lightning.qubit"\n[limits]\ngates = 154\nmin_shots = 100\n'
    result = solve(profile, 1000, None, method="certify")
    assert result.usage.shots > 0
    assert "device's limit" in result.message


def test_an_account_in_credits_has_the_vendors_price_checked(ionq_standin):
    ionq_standin.credits, ionq_standin.rates.least, notes = 100, Fraction(40), []
    with pytest.raises(InputError, match=r"cost up to \$16,000.00"):
        solve("ionq-forte", 400, 200, notice=notes.append)
    assert any("in credits" in note and "usd_per_credit" in note for note in notes)
    with pytest.raises(InputError, match=r"cost up to \$160.00"):
        solve(IONQ + "usd_per_credit = 0.01", 400, 120, journal="a.journal")
    result = solve(IONQ + "usd_per_credit = 0.01", 400, 160, journal="b.journal")
    assert result.usage.cost_usd == float(ionq_standin.bill) == 160


def test_sharpening_is_left_off_with_a_notice(ionq_standin):
    notes = []
    solve(IONQ + "sharpen = true", 400, 104, notice=notes.append)
    assert sum("sharpen is ignored" in note for note in notes) == 1 and not ionq_standin.sharpened


def test_leaked_shots_are_left_out(ionq_standin):
    ionq_standin.format, ionq_standin.leaks, notes = "ionq.result.shots.json.v2", 30, []
    solve("ionq-forte", 400, 104, notice=notes.append)
    records = [json.loads(line) for line in Path("run.journal").read_text().splitlines()]
    kept = [(sum(r["counts"].values()), r["leaked"]) for r in records if "counts" in r]
    assert kept == [(70, 30)] * 4 and sum("as leaked" in note for note in notes) == 1


def test_a_density_matrix_is_priced_by_its_own_size(aws):
    size = Size(100, 500, 500, qubits=16)
    state, density = (connect(arn).terms(size).price.minimum for arn in (SV1, DM1))
    assert state == Fraction("0.00375") and density >= Fraction("0.075") * 1000 * 4**16 / 6e10
