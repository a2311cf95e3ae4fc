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

print(f"No: a point at {result.upper_bound:.6f} was found, and little can lie below it.\n")
print(result)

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
print(f"\nVerified: f >= {plsos.verify(folder / 'first_bound.json').bound}")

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
# `result.plot()` draws the bracket after every round, the gap between its ends, and the objective.
# The first rounds prove nothing. Each later bound was verified when it was found, so stopping early
# costs accuracy but never truth; only the last proof is kept. The shell has the same picture:
# `plsos plot build/first_bound.json --out first_bound.png`.

# %%
print(f"The picture is {folder / 'first_bound.png'}.")
result.plot(folder / "first_bound.png")
