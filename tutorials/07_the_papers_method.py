# %% [markdown]
# # The paper's method beside the default
#
# Stilck França and Mai (arXiv:2511.14389) solve the relaxation by a binary search, each test of
# which is a run of Hamiltonian updates with a small fixed step. That gives theorems. The default
# method keeps the Gibbs states but anneals, with steps as long as the measurements allow. Here both
# solve Example 2 of Lasserre (2001), and then an easier quartic. The picture goes to `build/`,
# under the current directory.

# %%
from pathlib import Path

import matplotlib.pyplot as plt

import plsos

problem = plsos.Problem("(x1^2 + 1)^2 + (x2^2 + 1)^2 - 2*(x1 + x2 + 1)^2")

# %% [markdown]
# ## Both on circuits
#
# The binary search needs somewhere to start, so the paper's method must be told a value below the
# minimum. Its answer is the `estimate`, and its theorem gives the `guarantee`. Its `lower_bound` is
# a classical repair that is not in the paper, so do not judge the method by that.

# %%
paper = {"method": "paper", "known_lower": -15, "seed": 1}
print(plsos.solve(problem, device="lightning", shots=1e7, **paper), end="\n\n")
print(plsos.solve(problem, device="lightning", shots=1e6, seed=1), end="\n\n")

# %% [markdown]
# The guarantee is true, and far too wide to use: ε is in scaled units, and the paper's rescaling
# divides this objective by several hundred.
#
# ## Lowering ε
#
# A test takes up to 16·ln N/ε² rounds, too many to simulate as circuits. So from here both methods
# use `classical`, which computes each Gibbs state with NumPy and has no shot noise. The number of
# Gibbs states is then the measure of work. Even thousands of them leave the estimate where it was.

# %%
run = plsos.solve(problem, device="classical", epsilon=0.008, **paper)
print(f"With {run.usage.gibbs_states:,} Gibbs states the estimate is {run.estimate:.3g}.\n")

# %% [markdown]
# To watch it converge in seconds, take a quartic in one variable. Its Gram matrix has one free
# entry, which makes it easy to bound by any means: it shows how the paper's cost grows, and says
# nothing about circuits.

# %%
problem = plsos.Problem("x^4 - 0.3*x^2 + 0.1*x")
paper["known_lower"] = -0.1
default = plsos.solve(problem, device="classical", seed=1, tol=1e-7, atol=0)
minimum = default.upper_bound
gap = minimum - plsos.verify(default).bound
print(f"default     {default.usage.gibbs_states:>7,} Gibbs states: proved to within {gap:.1g}")

runs = {}
for epsilon in (0.08, 0.04, 0.02, 0.01):
    runs[epsilon] = run = plsos.solve(problem, device="classical", epsilon=epsilon, **paper)
    print(
        f"ε = {epsilon:<7} {run.usage.gibbs_states:>7,} Gibbs states: "
        f"the estimate is off by {abs(run.estimate - minimum):.3g}"
    )

# %% [markdown]
# ## The picture
#
# On the left, each guarantee holds the minimum, and halves with ε. On the right is what that costs.
# The default method has no such theorem of convergence; it proves each answer afterwards instead.

# %%
figure, (promise, cost) = plt.subplots(1, 2, figsize=(11, 4.4), layout="constrained")
labels = [str(epsilon) for epsilon in runs]
lows = [run.guarantee.low for run in runs.values()]
highs = [run.guarantee.high for run in runs.values()]
estimates = [run.estimate for run in runs.values()]
promise.vlines(labels, lows, highs, color="tab:green", lw=8, alpha=0.4, label="guarantee")
promise.plot(labels, estimates, "o", color="tab:green", label="estimate")
promise.axhline(minimum, color="black", linestyle="--", linewidth=1, label="the minimum")
promise.set(xlabel="ε", ylabel="objective", title="What the paper's method promises")
promise.margins(x=0.15)
promise.legend(loc="lower right")

proved = [moment for moment in default.history if moment.lower_bound is not None]
states = [moment.gibbs_states for moment in proved]
errors = [minimum - moment.lower_bound for moment in proved]
cost.step(states, errors, where="post", label="default: error of the bound")
states = [run.usage.gibbs_states for run in runs.values()]
errors = [abs(estimate - minimum) for estimate in estimates]
cost.plot(states, errors, "o-", color="tab:green", label="paper: error of the estimate")
cost.set(xscale="log", yscale="log", xlabel="Gibbs states, without noise", ylabel="error")
cost.set_title("What accuracy costs on the quartic")
cost.grid(alpha=0.3)
cost.legend(loc="lower right")

Path("build").mkdir(exist_ok=True)
figure.savefig("build/papers_method.png", dpi=130)
print("The picture is build/papers_method.png.")
