"""Chladni's figures: where sand gathers on a free square plate, Δ²u = λu with Poisson's ratio 0.3.

Sand moves to the nodal lines, where u = 0. The first three modes are the rigid motions.
"""

import numpy as np
from common import SMALL, save, say
from matplotlib.figure import Figure

import b3_dolfinx as b3

rows, columns, pixels = (1, 3, 41) if SMALL else (4, 6, 161)
modes = b3.plate_eigenvalues(b3.create_domain("square"), count=3 + rows * columns, support="free", tol=1e-5)
frequencies = np.sqrt(modes.eigenvalues)
say("√λ:", frequencies.round(4))
assert (frequencies[:3] == 0).all()
assert np.allclose(frequencies[3:5], [13.468197, 19.59614], rtol=1e-5)

x, y = np.meshgrid(*[np.linspace(0, 1, pixels)] * 2)
figure = Figure(figsize=(2 * columns, 2.2 * rows), layout="constrained")
panels = figure.subplots(rows, columns, subplot_kw={"aspect": "equal", "xticks": [], "yticks": []}).flat
for axes, frequency, u in zip(panels, frequencies[3:], modes.eigenfunctions[3:], strict=True):
    deflection = u.at(np.column_stack([x.ravel(), y.ravel()])).real.reshape(x.shape)
    axes.imshow(np.exp(-((deflection / 0.09) ** 2)), cmap="copper", origin="lower", interpolation="bicubic")
    axes.set_title(f"√λ = {frequency:.2f}", fontsize="medium")
save(figure, "chladni.png")
