# %% [markdown]
# # Training through the optimum
#
# A machine is set to (a, b), but lands anywhere within 0.4 of it. Its loss is a curved valley.
# Which setting has the least *worst* loss? The worst loss is itself a global maximum, so this is
# one optimisation inside another. `plsos` proves a bound on the inner one and differentiates it,
# and a PennyLane optimiser does the rest.

# %%
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pennylane as qml

import plsos

RADIUS = 0.4


def loss(x, y):
    return 2 * (y - x**2) ** 2 + (1 - x) ** 2


# %% [markdown]
# ## The bound as a function
#
# Write the problem with a and b as if they were variables, then name them as its parameters. Each
# call is one solve, here by circuits on `lightning.qubit`, and returns a proved bound.

# %%
x, y, a, b = plsos.variables("x y a b")
problem = plsos.Problem(loss(x, y), (x - a) ** 2 + (y - b) ** 2 <= RADIUS**2, maximize=True)
worst = plsos.ParametricBound(problem, "a b", device="lightning", shots=1e6, seed=1)

setting = qml.numpy.array([1.0, 1.0])
print(f"At the valley's lowest point the loss is 0, but can reach {worst(setting):.4f}.")

# %% [markdown]
# ## Its gradient costs no more shots
#
# The proof holds a multiplier for each constraint, and the solve ends with the moments of the worst
# point. Together they say how the bound moves with every coefficient. Finite differences need four
# more solves, so the check uses the classical device.

# %%
referee = plsos.ParametricBound(problem, "a b", device="classical", seed=1)
differences = [(referee(setting + d) - referee(setting - d)) / 2e-3 for d in 1e-3 * np.eye(2)]
print(f"From the same solve: {np.round(qml.grad(worst)(setting), 3)}")
print(f"Finite differences:  {np.round(differences, 3)}")

# %% [markdown]
# ## Train
#
# Where two points tie for the worst, the bound has a kink, and the best setting lies on one. So the
# steps shrink as they go, and 24 of them halve the worst loss. Each value on the way is a proved
# guarantee for its own setting.

# %%
optimiser = qml.AdamOptimizer(0.3, beta1=0.7)
path, guarantees = [], []
for _ in range(24):
    path.append(setting.numpy())
    setting, guarantee = optimiser.step_and_cost(worst, setting)
    guarantees.append(guarantee)
    optimiser.stepsize *= 0.92
best = int(np.argmin(guarantees))
print(f"At {np.round(path[best], 3)} the loss is proved to stay under {guarantees[best]:.4f}.")

# %%
figure, (valley, training) = plt.subplots(1, 2, figsize=(11, 4.6), layout="constrained")
grid = np.meshgrid(np.linspace(-0.1, 1.6, 300), np.linspace(-0.2, 1.6, 300))
filled = valley.contourf(*grid, loss(*grid), np.linspace(0, 3, 16), cmap="Blues_r", extend="max")
figure.colorbar(filled, label="loss")
valley.plot(*np.transpose(path), ".-", color="white", linewidth=1)
for step, colour, name in [(0, "red", "start"), (best, "orange", "trained")]:
    valley.add_patch(plt.Circle(path[step], RADIUS, fill=False, color=colour, lw=2, label=name))
valley.set(xlabel="x", ylabel="y", aspect="equal", title="The disc moves to a wider stretch")
valley.legend(loc="upper left")

training.plot(guarantees, "o-")
training.set(xlabel="step", ylabel="proved bound on the worst loss", ylim=0)
training.set(title="One solve a step")
training.grid(alpha=0.3)

folder = Path("build")
folder.mkdir(exist_ok=True)
figure.savefig(folder / "training.png", dpi=130)
print(f"The picture is {folder / 'training.png'}.")
