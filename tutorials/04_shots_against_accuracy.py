# %% [markdown]
# # What do shots buy?
#
# A proved bound is true at any budget. More shots only bring it closer to the minimum. Before
# paying for them you would like to know how much closer, so here we measure that on small budgets,
# predict the budget for a finer accuracy, and put the prediction to the test.
#
# Run it with `make tutorials`, or cell by cell in an editor. It writes to `build/`, under the
# current directory.

# %%
from pathlib import Path

import plsos

problem = plsos.Problem("x^4 + y^4 - x*y + x^3/2 - y/3", subject_to=["x^2 + y^2 <= 1"])
folder = Path("build")

# %% [markdown]
# ## Sweep
#
# One run says little, as its shots are random. `sweep` solves at each budget with seeds 1 to 3, on
# all of this machine's cores, and each run spends its whole budget. Run the cell again and it finds
# its rows in the folder, so an interrupted sweep loses only the runs under way.

# %%
study = plsos.sweep(problem, shots=[1e4, 1e5, 1e6], seeds=3, out=folder / "shots_study")
(curve,) = study.curves

print(f"Errors are measured from {study.reference_source}, {study.reference:.12f}.")
for shots, median in zip(curve.shots, curve.medians, strict=True):
    print(f"{shots:>9,} shots: median error {median:.1e}")
print(f"The fit has {curve.fit}.")
print(f"With no noise at all the error is {study.floor:.1e}.")

# %% [markdown]
# A single measured mean improves as shots^(−1/2). The bound comes from many rounds, each steered by
# the last, and over these budgets it falls faster, though less steeply as it goes. The floor, from
# a classical run, is what the relaxation and rounding leave when there is no noise.
#
# ## Predict, then check
#
# Ask for a tenth of the smallest median. That lies beyond the budgets tried, and the answer says
# so. Then spend that many shots, with a seed that the sweep has not seen.

# %%
wanted = curve.medians[-1] / 10
need = curve.shots_for(wanted)
print(f"For an error of {wanted:.1e}: {need}.")

check = plsos.solve(problem, shots=need.shots, seed=4, tol=0, atol=0)
reached = study.reference - check.lower_bound
print(f"A fresh run with that budget has an error of {reached:.1e}.")

# %% [markdown]
# ## See it
#
# The curve is still flattening, so an extrapolation tends to promise too much, and three seeds fix
# a median only roughly. Before a costly run, sweep on both sides of the budget that you mean to
# use. The sweep has saved its picture beside `results.csv`; `figure()` gives a copy to draw on.

# %%
figure = study.figure()
(axes,) = figure.axes
axes.plot(need.shots, wanted, "o", color="C1", fillstyle="none", markersize=11, label="predicted")
axes.plot(need.shots, reached, "*", color="C3", markersize=11, label="a fresh run")
axes.set_xlim(right=2 * need.shots)
axes.legend(handles=axes.lines[-2:], loc="upper right")

figure.savefig(folder / "shots_against_accuracy.png", dpi=130)
print(f"The picture is {folder / 'shots_against_accuracy.png'}.")
