# %% [markdown]
# # A proof from a noisy device
#
# Noise cannot make a proved bound false, so a machine of today may try for one. This tutorial
# prices a run on IQM's Garnet, rehearses it on a local twin, and asks whether the device did the
# work. Nothing here is sent anywhere, and nothing in plsos has yet run on a live machine.
#
# Run it with `make tutorials`, or cell by cell in an editor. It takes about two minutes, and
# writes to `build/`, under the current directory.

# %%
from dataclasses import replace
from itertools import combinations_with_replacement, count, islice
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import plsos
from plsos.backends.profile import find_profile


def quartic(seed):
    """A random quartic in three variables, on the unit ball."""
    monomials = [m for d in range(1, 5) for m in combinations_with_replacement("xyz", d)]
    values = np.random.default_rng(seed).standard_normal(len(monomials))
    values /= np.linalg.norm(values)
    terms = (f"({value:.6f})*{'*'.join(m)}" for value, m in zip(values, monomials, strict=True))
    return plsos.Problem(" + ".join(terms), "x^2 + y^2 + z^2 <= 1")


problem = quartic(17)
options = {"method": "certify", "max_cost": 550}

# %% [markdown]
# ## What would it take?
#
# The circuit for exp(−H) is too deep for Garnet. So `certify` plans a *truncated* state, which one
# query of H prepares, and reads it in a few random bases a round. It first *calibrates*: random
# circuits with known outcomes show how much of a signal survives. The rounds and shots fit the cap.

# %%
quote = plsos.estimate(problem, device="braket-iqm-garnet", **options)
print(f"The plan: {quote.plan}.")
print(f"{quote.qubits} qubits, up to {quote.two_qubit_gates} CZ gates and ${quote.cost_usd:,.0f}.")

# %% [markdown]
# ## Rehearse on the twin
#
# The twin simulates the very circuits that Garnet would get, routed on its lattice, with its
# errors. It keeps the bill and charges nothing. The run stops paying once the gap is closed.

# %%
device = "garnet-twin"
result = plsos.solve(problem, device=device, control=True, seed=1, **options)
print(result)
print(f"Checked in exact arithmetic: the minimum is at least {plsos.verify(result).bound}.")

# %% [markdown]
# ## Read the control
#
# Much of a solve is classical, so a closed gap alone says nothing of the device. The *control*
# repeats the run with no measurement, and then 19 times with random bits for counts. A dead device
# would be the best of those 20 runs one time in 20, so a p-value of 0.05 is the least there can be.
#
# The calibration sees that random bits hold no signal, and stops them early. So one more draw runs
# without it. If that does as well, the report calls the problem too easy to need a device.

# %%
control = result.control
print(f"The gap is {result.upper_bound - result.lower_bound:.0e} with the device,")
print(f"and {result.upper_bound - control.lower_bound:.0e} without. p = {control.p_value}.")
print(f"Too easy? {control.as_good_uncalibrated}.")

# %% [markdown]
# ## The one line that changes
#
# With the `braket` extra and AWS credentials, this runs the same plan on the machine, and spends
# up to the cap. A journal keeps every count, so a run that is stopped pays for nothing twice.
#
# ```python
# device = "braket-iqm-garnet"
# ```
#
# It would test the machine, and show no speed-up: each circuit is compiled by diagonalising H.
#
# ## How much noise is too much?
#
# Take six quartics that need some measurement, and a simulator that couples all pairs of qubits.
# Then raise its two-qubit error.

# %%
simulator = find_profile("noisy-qpu")


def solve(seed, error, **more):
    profile = replace(simulator, noise={**simulator.noise, "two_qubit": error})
    return plsos.solve(quartic(seed), device=profile, seed=seed, **options, **more)


seeds = list(islice((seed for seed in count() if solve(seed, 0.004, shots=6).usage.circuits), 6))
errors, closed, needed = [0.002, 0.005, 0.01, 0.02, 0.04], [], []
for error in errors:
    runs = [solve(seed, error, shots=3e5, control=True) for seed in seeds]
    earned = [run for run in runs if run.status == "optimal" and run.control.p_value <= 0.05]
    closed.append(len(earned))
    needed.append(sum(not run.control.as_good_uncalibrated for run in earned))
    print(f"At {error:.1%}, {closed[-1]} of {len(seeds)} close; {needed[-1]} need the device.")

# %%
figure, axes = plt.subplots(figsize=(7, 4.2), layout="constrained")
axes.semilogx(errors, closed, "o-", label="closed, with p ≤ 0.05")
axes.semilogx(errors, needed, "s--", label="and not too easy")
for name, machine in {"Garnet": "garnet-twin", "Forte": "forte-twin"}.items():
    error = find_profile(machine).noise["two_qubit"]
    axes.axvline(error, color="0.5", linestyle=":")
    axes.annotate(f" {name}", (error, len(seeds) + 0.4))
axes.set_xticks(errors, [f"{error:.1%}" for error in errors])
axes.minorticks_off()
axes.set(xlabel="chance of an error in a two-qubit gate", ylabel=f"quartics, of {len(seeds)}")
axes.set(ylim=(-0.3, len(seeds) + 0.9), title="Proofs from a simulated noisy device, within $550")
axes.legend(loc="lower left")

folder = Path("build")
folder.mkdir(exist_ok=True)
figure.savefig(folder / "noisy_device.png", dpi=130)
print(f"The picture is {folder / 'noisy_device.png'}.")
