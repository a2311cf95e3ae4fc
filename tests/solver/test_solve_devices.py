"""The same solve on every profile, and under noise: each bound is true, and verified."""

from dataclasses import replace

import pytest

import plsos
from plsos.backends.profile import find_profile, shipped_profiles
from tests.standins.braket import braket_standin  # noqa: F401

ALL_SHOTS = {"seed": 1, "tol": 0, "atol": 0}


@pytest.mark.parametrize("name", shipped_profiles())
def test_every_profile_gives_a_verified_bound(name, request, tmp_path):
    profile, options = find_profile(name), {}
    if profile.remote:
        standin = request.getfixturevalue(f"{profile.vendor}_standin")
        options = {"max_cost": 1000, "journal": tmp_path / "journal"}
    elif profile.price:
        options = {"max_cost": 1000}
    elif profile.vendor:
        pytest.importorskip("braket.pennylane_plugin", reason="needs the extra `braket`")
    # One plan for all, and the shortest that Forte allows: four rounds of two settings.
    limits, shots = {**profile.limits, "min_shots": 100}, 800
    result, reference = (
        plsos.solve("x^2 - x", device=replace(p, limits=limits), shots=shots, **ALL_SHOTS, **more)
        for p, more in ((profile, options), (find_profile("lightning"), {}))
    )

    assert -0.26 <= plsos.verify(result).bound <= -0.25
    assert (result.device, result.usage.shots, result.usage.circuits) == (name, shots, 8)
    if profile.remote:
        assert (standin.shots, standin.submissions) == (shots, 4 if "circuits" in limits else 8)
    # Any counts would give that bound, but uniform ones are accepted only a quarter of the time.
    assert result.usage.acceptance > 0.25 + 4 * (0.25 * 0.75 / shots) ** 0.5
    assert result.usage.acceptance == pytest.approx(reference.usage.acceptance, abs=0.2)


def test_noise_loosens_a_bound_and_never_makes_it_false():
    # Example 2 of Lasserre (2001). Its Gram matrix has six free entries, so the counts matter.
    problem, minimum = "(x^2 + 1)^2 + (y^2 + 1)^2 - 2*(x + y + 1)^2", -11.458063

    def error(name, **noise):
        profile = replace(find_profile(name), noise=noise)
        result = plsos.solve(problem, device=profile, shots=8000, **ALL_SHOTS)
        return minimum - plsos.verify(result).bound

    assert 0 < error("lightning") < error("noisy", depolarizing=1)
