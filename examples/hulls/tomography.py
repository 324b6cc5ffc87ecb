r"""
Quantum state tomography
========================

The state of four qubits is a 16 × 16 density matrix :math:`X`: it is positive semidefinite and has
trace one. A measurement :math:`A_i` has the mean value :math:`\operatorname{tr}(A_i X)`. The set of
all lists of values that some state can give is called the *spectrahull* of the measurements.
Fitting a state by least squares is therefore a projection onto that set. This example recovers a
simulated state from a fraction of its 255 Pauli measurements.
"""

import matplotlib.pyplot as plt
import numpy as np

from shmlearn import SpectrahullRegressor
from shmlearn.datasets import make_pauli_measurements

# %%
# Fit states to more and more measurements
# ----------------------------------------
# We compare :class:`~shmlearn.SpectrahullRegressor` with linear inversion, which ignores that a
# state is positive semidefinite. That constraint does the work of a regulariser, so the regressor
# needs far fewer measurements. A fidelity of 1 is a perfect recovery.

paulis, values, state = make_pauli_measurements(4, 255, noise=0.02, random_state=0)

counts, fidelities, unconstrained = [15, 30, 45, 60, 90, 120, 180, 255], [], []
print("measurements  fidelity  by linear inversion")
for count in counts:
    model = SpectrahullRegressor().fit(paulis[:count], values[:count])
    # The state is pure, so the fidelity of an estimate is tr(state estimate).
    fidelities.append(np.trace(state @ model.coef_).real)
    inverted = (np.eye(16) + np.tensordot(values[:count], paulis[:count], 1)) / 16
    unconstrained.append(np.trace(state @ inverted).real)
    print(f"{count:12d}  {fidelities[-1]:8.3f}  {unconstrained[-1]:19.3f}")
print(f"least eigenvalue by linear inversion: {np.linalg.eigvalsh(inverted)[0]:.3f}, so no state")

# %%
# Ask whether any state fits exactly
# ----------------------------------
# The values are noisy. The status "outside" comes with a proof that no state gives them exactly.

model = SpectrahullRegressor().fit(paulis[:90], values[:90])
print(f"90 noisy values lie {model.result_.status} the spectrahull")
print(f"proof verified: {model.result_.verify()}")

# %%
# Look at the recovered state
# ---------------------------
# Ninety measurements are enough to show the state's pattern.

figure, (left, *panels) = plt.subplots(
    1, 3, figsize=(11, 3.6), width_ratios=[1.3, 1, 1], layout="constrained"
)
left.plot(counts, fidelities, "o-", color="#0072B2", label="SpectrahullRegressor")
left.plot(counts, unconstrained, "s--", color="#E69F00", label="linear inversion")
left.set(xlabel="Pauli measurements", ylabel="fidelity", ylim=(0, 1.05))
left.legend(loc="lower right")
limit = np.abs(state).max()
shown = {"The simulated state": state, "From 90 measurements": model.coef_}
for ax, (title, matrix) in zip(panels, shown.items(), strict=True):
    image = ax.imshow(matrix.real, cmap="RdBu_r", vmin=-limit, vmax=limit)
    ax.set(title=title, xticks=[0, 5, 10, 15], yticks=[0, 5, 10, 15])
figure.colorbar(image, ax=panels, label="real part", shrink=0.8)
figure.savefig("tomography.png", dpi=120)
print("saved tomography.png")
