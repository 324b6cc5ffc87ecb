"""
Unmixing spectra by finding vertices
====================================

In a hyperspectral image, each pixel is a mixture of a few materials. If some pixels are pure, they
are the vertices of the convex hull of all pixels. Finding the vertices then finds the materials,
and a pixel's convex weights on them are its shares of the materials.
"""

import matplotlib.pyplot as plt
import numpy as np

from shmlearn import PointHull, SpectrahullVertices
from shmlearn.plotting import plot_hull

# %%
# Mix four materials
# ------------------
# We generate 2,000 noisy mixtures, each measured at 60 wavelengths.

rng = np.random.default_rng(0)
wavelengths = np.linspace(400, 1000, 60)
peaks, widths = np.array([[480], [600], [740], [900]]), np.array([[50], [70], [60], [90]])
materials = 0.1 + 0.8 * np.exp(-(((wavelengths - peaks) / widths) ** 2))
shares = rng.dirichlet(np.full(4, 0.4), 2000)
pixels = shares @ materials + rng.normal(0, 0.005, (len(shares), len(wavelengths)))

# %%
# Find the vertices that matter
# -----------------------------
# :class:`~shmlearn.SpectrahullVertices` runs the All Vertex Triangle Algorithm (AVTA), which
# collects vertices one at a time until their hull holds every point. Noise makes nearly every pixel
# a vertex. With ``gamma=0.05`` the search stops as soon as every pixel is within a twentieth of the
# data's diameter of that hull.

unmixer = SpectrahullVertices(gamma=0.05).fit(pixels)
print(f"vertices found: {len(unmixer.vertices_)} among {len(pixels)} generated pixels")
print(f"every pixel is within {unmixer.approximation_error_:.3f} of their hull")

# %%
# Recover the shares
# ------------------
# ``transform`` gives each pixel's convex weights on the vertices. We compare them with the shares
# that generated the pixel.

material = shares[unmixer.vertex_indices_].argmax(axis=1)
error = np.abs(unmixer.transform(pixels) - shares[:, material]).mean()
print(f"mean error of the shares: {error:.4f}")

# %%
# Look at the materials
# ---------------------
# The four vertices are the four pure spectra, and the pixels fill the tetrahedron between them.

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4.5), layout="constrained")
left.plot(wavelengths, materials.T, color="#E69F00", linewidth=3)[0].set_label("true material")
left.plot(wavelengths, unmixer.vertices_.T, ".", color="#222222")[0].set_label("vertex found")
left.set(xlabel="wavelength (nm)", ylabel="reflectance", ylim=(0, 1.05), title="Generated spectra")
left.legend(ncols=2, loc="upper center")
basis = plot_hull(PointHull(unmixer.vertices_), ax=right).basis_
right.plot(*basis @ pixels.T, ".", color="#0072B2", markersize=2)
right.plot(*basis @ unmixer.vertices_.T, "o", color="#222222")
right.set_title("The pixels and the four vertices, projected")
figure.savefig("unmixing.png", dpi=120)
print("saved unmixing.png")
