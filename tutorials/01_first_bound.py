# %% [markdown]
# # A first bound
#
# The six-hump camel function has six valleys. Walking downhill finds the floor of one, but cannot
# tell you that no other is deeper. Here, simulated quantum circuits supply the missing half: a
# number that the function provably never goes under.
#
# Run it with `make tutorials`, or cell by cell in an editor. It writes to `build/`, under the
# current directory.

# %%
import json
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from scipy.optimize import minimize

import plsos


def camel(x, y):
    return 4 * x**2 - 21 * x**4 / 10 + x**6 / 3 + x * y - 4 * y**2 + 4 * y**4


descent = minimize(lambda point: camel(*point), x0=[1.5, -0.5])
print(f"A descent from (1.5, -0.5) stops at {descent.fun:.6f}. Is that the minimum?")

# %% [markdown]
# ## Ask for a proof
#
# If f − λ is a sum of squares, then f ≥ λ everywhere. `plsos` looks for the largest such λ. The
# squares come from a Gibbs state, which QSVT circuits prepare on `lightning.qubit` and measure with
# a million shots in all. With both tolerances at zero the run spends all of them; by default it
# would stop as soon as the bracket was narrow.
#
# The same function builds the polynomial. A string or a file would do too: this problem is also
# `problems/six_hump_camel.toml`.

# %%
problem = plsos.Problem(camel(*plsos.variables("x y")))
result = plsos.solve(problem, device="lightning", shots=1e6, seed=1, tol=0, atol=0)

print(f"No: the minimum lies in [{result.lower_bound:.8f}, {result.upper_bound:.8f}].")
print(f"The best points are {np.round(result.minimizers, 4).tolist()}.")
usage = result.usage
print(f"That took {usage.circuits} circuits on {usage.qubits} qubits, and {usage.shots:,} shots.")

# %% [markdown]
# The upper end is classical: it is the value at the best point that local searches found. The lower
# end is what the circuits were for. Simulating them is slower than solving this problem directly.
#
# ## Check it without trusting the solver
#
# Shots are noisy, but the bound is not statistical. The run file holds the squares in rational
# numbers, and `verify` multiplies them out exactly. Claim a little more, and it refuses.

# %%
folder = Path("build")
folder.mkdir(exist_ok=True)
result.save(folder / "first_bound.json")
print(f"Verified: f >= {plsos.verify(folder / 'first_bound.json').bound}")

run = json.loads((folder / "first_bound.json").read_text("utf-8"))
run["lower_bound"] += 1e-9
(folder / "overclaimed.json").write_text(json.dumps(run), "utf-8")
try:
    plsos.verify(folder / "overclaimed.json")
except plsos.NotProved as reason:
    print(f"Refused: {reason}")

# %% [markdown]
# ## Watch the bracket close
#
# `result.history` has the bracket after every round. The first rounds prove nothing. After them,
# every value on the curve comes from a proof, so stopping early costs accuracy but never truth.

# %%
figure, (landscape, closing) = plt.subplots(1, 2, figsize=(11, 4.2), layout="constrained")

x, y = np.meshgrid(np.linspace(-2, 2, 300), np.linspace(-1.2, 1.2, 200))
levels = np.linspace(-1.2, 3, 22)
filled = landscape.contourf(x, y, camel(x, y), levels, cmap="Blues_r", extend="max")
figure.colorbar(filled, label="f(x, y)", ticks=[-1, 0, 1, 2, 3])
marks = {"markersize": 11, "markeredgecolor": "black"}
landscape.plot(*descent.x, "X", color="white", label="one descent", **marks)
landscape.plot(*np.transpose(result.minimizers), "o", color="orange", label="minimizers", **marks)
landscape.set(xlabel="x", ylabel="y", title="Six valleys")
landscape.legend(loc="lower left")

proved = [moment for moment in result.history if moment.lower_bound is not None]
gaps = [moment.upper_bound - moment.lower_bound for moment in proved]
closing.step([moment.shots / 1000 for moment in proved], gaps, where="post")
closing.set(xlabel="shots spent, in thousands", ylabel="best point − proved bound", yscale="log")
closing.set(xlim=0, title="How much deeper any valley could be")
closing.grid(alpha=0.3)

figure.savefig(folder / "first_bound.png", dpi=130)
print(f"The picture is {folder / 'first_bound.png'}.")
