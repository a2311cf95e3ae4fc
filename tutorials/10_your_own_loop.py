# %% [markdown]
# # Your own multiplicative-weights loop
#
# Which state of two qubits has the correlations ⟨Z₀Z₁⟩ = 0.5, ⟨X₀X₁⟩ = 0.3 and ⟨Y₀⟩ = −0.2? That
# is a small semidefinite program: find ρ with tr(Aᵢρ) = bᵢ.
#
# Matrix multiplicative weights solves it in three steps a round. Prepare the Gibbs state
# ρ = exp(−H)/tr exp(−H) of H = Σ wᵢAᵢ. Measure each tr(Aᵢρ). Raise the weight of each one that is
# too high, which makes it cost more energy in the next round.
#
# `plsos.GibbsPrep` does the first step, inside a QNode of your own. It succeeds only in the shots
# where its `herald_wires` read 0, so the others are thrown away.

# %%
import matplotlib.pyplot as plt
import numpy as np
import pennylane as qml

import plsos

A = [qml.Z(0) @ qml.Z(1), qml.X(0) @ qml.X(1), qml.Y(0)]
b = np.array([0.5, 0.3, -0.2])


@qml.set_shots(20_000)
@qml.qnode(qml.device("lightning.qubit", seed=1))
def shots(H, observable):
    prep = plsos.GibbsPrep(H, range(plsos.GibbsPrep.wire_count(H)))
    observable.diagonalizing_gates()
    return qml.sample(wires=prep.herald_wires), qml.sample(wires=observable.wires)


def trace(H, observable):
    heralds, bits = shots(H, observable)
    return np.mean((-1.0) ** bits[~heralds.any(axis=1)].sum(axis=1))


weights, misses = np.zeros(3), []
for _ in range(8):
    H = qml.dot(weights, A)
    misses.append(np.array([trace(H, observable) for observable in A]) - b)
    weights = weights + 0.6 * misses[-1]
print("weights:", weights.round(2), " last misses:", misses[-1].round(3))

# %% [markdown]
# The misses fall until they reach the shot noise, about 1/√(accepted shots). `plsos.solve` runs a
# loop of this kind on a polynomial's relaxation, and `solve(on_round=...)` shows you its rounds.

# %%
plt.plot(misses, "o-", label=["⟨Z₀Z₁⟩", "⟨X₀X₁⟩", "⟨Y₀⟩"])
plt.gca().set(xlabel="round", ylabel="measured − wanted")
plt.legend()
plt.grid()
plt.savefig("your_own_loop.png", dpi=130)
