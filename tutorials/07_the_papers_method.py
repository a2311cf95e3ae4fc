# %% [markdown]
# # The paper's method, and how its cost grows
#
# Stilck França and Mai (arXiv:2511.14389) solve the relaxation by a binary search, each test of
# which is a run of Hamiltonian updates. Its answer is the `estimate`, and a theorem gives the
# `guarantee`. Its `lower_bound` is a classical repair that is not in the paper, so do not judge the
# method by that. The pictures go to `build/`, under the current directory.

# %%
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from scipy import stats

import plsos

problem = plsos.Problem("x^4 - 0.3*x^2 + 0.1*x")
paper = {"method": "paper", "known_lower": -0.1, "seed": 1}

# %% [markdown]
# ## Without noise, and with shots
#
# The search needs somewhere to start, so it is told a value below the minimum. It lowers ε until
# the guarantee meets the tolerance. `classical` computes each Gibbs state with NumPy, and gets
# there.

# %%
print(plsos.solve(problem, device="classical", **paper), end="\n\n")

# %% [markdown]
# On circuits the shots end first. The paper's bound on the trace is safe, but so large that shot
# noise drowns the signal. So a run assumes a smaller trace, and says so. `derived_trace=True` keeps
# the paper's. Here is a quartic on the disc, under both.

# %%
disc = plsos.Problem("x^3*y - x*y^3 + x/5 + y^2/9 - x^2*y/2", "x^2 + y^2 <= 1")
value, budgets = plsos.solve(disc, device="classical", seed=1).lower_bound, [1e6, 1e7, 1e8, 1e9]
figure, axes = plt.subplots(figsize=(6, 4.6), layout="constrained")
for name, derived in (("derived", True), ("assumed", False)):
    options = {"method": "paper", "derived_trace": derived, "seed": 1}
    runs = [plsos.solve(disc, shots=shots, **options) for shots in budgets]
    axes.loglog(budgets, [run.estimate - value for run in runs], "o-", label=f"error, {name} trace")
widths = [run.guarantee.high - run.guarantee.low for run in runs]
axes.loglog(budgets, widths, "k:", label="guarantee's width, assumed trace")
axes.set(xlabel="shots", ylabel="in the objective's units")
figure.legend(loc="outside lower center")
Path("build").mkdir(exist_ok=True)
figure.savefig("build/papers_shots.png", dpi=130)
print(runs[-1], "The picture is build/papers_shots.png.", sep="\n\n", end="\n\n")

# %% [markdown]
# ## Fast steps and printed steps
#
# A test's two verdicts hold however its weights were found. So the default descends on the paper's
# potential with long steps, and keeps every guarantee. `updates="printed"` takes the paper's own.

# %%
for updates in ("fast", "printed"):
    run = plsos.solve(problem, device="classical", epsilon=0.02, updates=updates, **paper)
    print(f"{updates:<8} {run.usage.gibbs_states:>6,} Gibbs states, estimate {run.estimate:.4f}")

# %% [markdown]
# ## Measuring as the paper does
#
# By default each block's entries are measured. `hadamard` reads each trace from one qubit, through
# the block encodings. `search` reads none, and finds a violated row by amplitude amplification.
# `usage.queries` counts the uses of H's block encoding, over all shots.

# %%
for measure in ("entries", "hadamard", "search"):
    run = plsos.solve(problem, shots=1e9, epsilon=0.2, measure=measure, **paper)
    print(f"{measure:<8} {run.usage.shots:>11,} shots, {run.usage.queries:.1e} queries")

# %% [markdown]
# ## The exponents
#
# The paper bounds the queries by (√M + √N/ε)/ε⁴, for M rows of N×N matrices. Here are whole runs on
# random SDPs, with one of the three varied at a time.


# %%
def queries(size: int, count: int, epsilon: float, seed: int) -> int:
    rng = np.random.default_rng(seed)
    matrices = [m + m.T for m in rng.normal(size=(count + 1, size, size))]
    cost, *rows = (m / np.linalg.norm(m, 2) for m in matrices)
    state = np.linalg.eigh(rows[0])[1][:, 0]  # a pure state, so that the rows can be met
    rhs = [state @ m @ state for m in rows]
    options = {"method": "paper", "epsilon": epsilon, "shots": 1e15, "seed": seed}
    return plsos.solve_sdp(cost, rows, rhs, inequality=True, trace_bound=1, **options).usage.queries


studies = [
    ("N", [2, 4, 8, 16], lambda n: (n, 4, 0.2), 0.5),
    ("M", [2, 4, 8, 16], lambda m: (4, m, 0.2), 0.5),
    ("1/ε", [2.5, 5, 10, 20], lambda k: (4, 4, 1 / k), 5),
]
figure, panels = plt.subplots(1, 3, figsize=(11, 3.8), layout="constrained")
for panel, (name, values, shape, claim) in zip(panels, studies, strict=True):
    xs, ys = np.array([(x, queries(*shape(x), seed)) for x in values for seed in (1, 2)]).T
    fit = stats.linregress(np.log(xs), np.log(ys))
    slope = f"{fit.slope:.1f} ± {stats.t.ppf(0.975, len(xs) - 2) * fit.stderr:.1f}"
    print(f"queries grow as ({name})^{slope}; the paper's bound has the exponent {claim}")
    line = np.exp(fit.intercept) * xs**fit.slope
    panel.loglog(xs, ys, "o", label="runs")
    panel.loglog(xs, line, label=f"fit: {slope}")
    panel.loglog(xs, line[0] * (xs / xs[0]) ** claim, "k--", label=f"the paper's slope: {claim}")
    panel.set_xticks(values, map(str, values))
    panel.set_xticks([], minor=True)
    panel.set(xlabel=name, ylabel="queries")
    panel.legend(loc="upper center", bbox_to_anchor=(0.5, -0.2))

figure.savefig("build/papers_method.png", dpi=130)
print("The picture is build/papers_method.png.")

# %% [markdown]
# The intervals are at 95%. These runs do not have the paper's √N: they measure N settings of a
# state that is accepted once in about N shots. Their cost hardly grows with M, because one set of
# counts serves every row; that work has moved to the classical side. No speed-up follows from it.
