"""Recover a simulated state of four qubits from a fraction of its 255 Pauli measurements.

The values that some density matrix can give are exactly the spectrahull of the measurements. So
least squares over states is a projection on that set, and positivity does the regularising.
"""

import matplotlib.pyplot as plt
import numpy as np

from shmlearn import SpectrahullRegressor
from shmlearn.datasets import make_pauli_measurements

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

# "outside" proves that no state gives these noisy values exactly.
model = SpectrahullRegressor().fit(paulis[:90], values[:90])
print(f"90 noisy values lie {model.result_.status} the spectrahull")
print(f"proof verified: {model.result_.verify()}")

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
