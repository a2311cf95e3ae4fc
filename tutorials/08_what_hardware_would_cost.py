# %% [markdown]
# # What hardware would cost
#
# On a simulator shots are free. Before you send the same run to a trapped-ion machine, ask what it
# would take. `plsos.estimate` answers from the problem and the device's profile alone: it builds no
# device, sends nothing and needs no key.
#
# Run it with `make tutorials`, or cell by cell in an editor. It writes to `build/`, under the
# current directory.

# %%
from pathlib import Path

import matplotlib.pyplot as plt

import plsos


def ring(n):
    """Quartics, each coupled to the next, on the unit ball."""
    x = plsos.variables(" ".join(f"x{i}" for i in range(n)))
    objective = sum(x[i] ** 4 + x[i] * x[i - 1] - x[i] / 10 for i in range(n))
    return plsos.Problem(objective, [" + ".join(f"x{i}^2" for i in range(n)) + " <= 1"])


problem = ring(3)
machine = "braket-ionq-forte"

quote = plsos.estimate(problem, device=machine)
print(f"{quote.qubits} qubits and up to {quote.gates:,} gates. Does it fit? {quote.fits}.")
print(f"The default {quote.shots:,} shots cost up to ${quote.cost_usd:,.0f}.")

# %% [markdown]
# ## What would less money buy?
#
# Three variables fit, at the price of a car. Nearly all of that is shots, so try fewer. The
# simulator shows what each budget would prove if the machine had no noise and no gate limit, and
# that the estimate is a ceiling on what a run uses.

# %%
budgets = [1e4, 1e5, 1e6]
prices, gaps = [], []
for shots in budgets:
    result = plsos.solve(problem, device="lightning", shots=shots, seed=1, tol=0, atol=0)
    ceiling = plsos.estimate(problem, device="lightning", shots=shots)
    prices.append(plsos.estimate(problem, device=machine, shots=shots).cost_usd)
    gaps.append(result.upper_bound - result.lower_bound)
    print(
        f"{shots:>9,.0f} shots, ${prices[-1]:>6,.0f}: a gap of {gaps[-1]:.0e}, "
        f"at degree {result.usage.max_degree} of at most {ceiling.max_degree}"
    )

# %% [markdown]
# ## And a problem worth the money?
#
# A laptop solves that one in a second. Let the ring grow far past what can be simulated. Each
# estimate compares all the encodings.

# %%
sizes = [2, 3, 4, 6, 10, 20, 50, 100]
estimates = [plsos.estimate(ring(n), device=machine) for n in sizes]

print(f"It fits up to {max(n for n, e in zip(sizes, estimates, strict=True) if e.fits)} variables.")
print("With 100:", *estimates[-1].reasons[:2], sep="\n  ")

# %% [markdown]
# ## The picture
#
# Gates run out long before qubits do. The `dense` encoding is the cheapest, but a classical
# computer diagonalises the Hamiltonian to compile it, so it can show no speed-up. The paper's two
# encodings need no such help, and fit at no size here. The right panel shows the largest circuit of
# a run that no gate limit holds back.

# %%
figure, (money, growth) = plt.subplots(1, 2, figsize=(11, 4.2), layout="constrained")

money.loglog(prices, gaps, "o-")
money.margins(y=0.12)
for shots, price, gap in zip(budgets, prices, gaps, strict=True):
    money.annotate(f"{shots:,.0f} shots", (price, gap), xytext=(6, 4), textcoords="offset points")
money.set(xlabel="price on IonQ Forte, in USD", ylabel="gap on a noiseless simulator")
money.set(xlim=(400, 5e5), title="What money buys, in three variables")

for colour, encoding in zip(["C0", "C1", "C2"], ["dense", "lcu", "arithmetic"], strict=True):
    entries = [
        entry
        for estimate in estimates
        for entry in estimate.comparison
        if (entry.device, entry.encoding) == ("lightning", encoding)
    ]
    growth.loglog(sizes, [entry.gates for entry in entries], color=colour, label=encoding)
    for n, entry in zip(sizes, entries, strict=True):
        face = colour if entry.sources["gates"] == "counted" else "white"
        growth.plot(n, entry.gates, "o", color=colour, markerfacecolor=face)
growth.axhline(2000, color="black", linestyle="--", label="Forte's limit")
growth.set(xlabel="variables", ylabel="gates in the largest circuit, at most")
growth.set(title="Filled: counted. Open: from a formula")
growth.legend()
for axes in (money, growth):
    axes.grid(alpha=0.3)

folder = Path("build")
folder.mkdir(exist_ok=True)
figure.savefig(folder / "hardware_cost.png", dpi=130)
print(f"The picture is {folder / 'hardware_cost.png'}.")
