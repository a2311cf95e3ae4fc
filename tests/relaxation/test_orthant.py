import pytest

import plsos

# xy ≥ 0 on the orthant needs the product of two bounds, which the plain order 1 does not have.
ORTHANT = ["x >= 0", "y >= 0"]
TILTED = "x^2 + 4*x*y + y^2 - 2*x - y"


@pytest.mark.parametrize("device", ["classical", "lightning"])
def test_the_simplex_form_proves_what_the_plain_form_cannot(device):
    plain = plsos.solve(TILTED, subject_to=ORTHANT, device=device, seed=1)
    assert plain.status == "no_bound"
    options = {"subject_to": ORTHANT, "device": device, "form": "simplex"}
    results = [plsos.solve(TILTED, seed=seed, **options) for seed in (1, 2, 3)]
    _, median, highest = sorted(result.lower_bound for result in results)
    assert -1 - 1e-3 <= median <= highest <= -1
    plsos.verify(results[0])


def test_the_simplex_form_with_an_equality_and_a_raised_bound():
    constraints = ["x >= 0.25", "y >= 0", "z >= 0", "x + y + z == 1"]
    result = plsos.solve(
        "x*y + y*z + x*z + x", subject_to=constraints, device="classical", form="simplex", order=2
    )
    assert 0.4375 - 1e-4 <= result.lower_bound <= 0.4375


@pytest.mark.parametrize("bound", [[], ["y >= -1"], ["y <= 1"]])
def test_the_simplex_form_needs_non_negative_variables(bound):
    with pytest.raises(plsos.InputError, match="y >= 0"):
        plsos.solve("x*y", subject_to=["x >= 0", *bound], device="classical", form="simplex")
