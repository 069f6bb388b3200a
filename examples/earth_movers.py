"""The exact earth mover's distance between every two of 60 histograms, in one call.

Run `python examples/earth_movers.py [FOLDER]`. The histograms are made-up blobs on a 5×5 grid, in
three groups, which the picture of the distances shows as blocks.
"""

import sys
from pathlib import Path

import jax
import numpy as np
from matplotlib.figure import Figure

import flpjax as flp

jax.config.update("jax_enable_x64", True)
folder = Path(sys.argv[1] if len(sys.argv) > 1 else ".")
folder.mkdir(parents=True, exist_ok=True)

rng = np.random.default_rng(0)
bins = np.indices((5, 5)).reshape(2, -1).T
centres = np.repeat([[1, 1], [1, 3], [3.5, 2]], 20, axis=0) + rng.normal(0, 0.4, (60, 2))
masses = np.exp(-0.5 * ((bins - centres[:, None]) ** 2).sum(-1))
masses /= masses.sum(1, keepdims=True)
ground = np.linalg.norm(bins[:, None] - bins, axis=-1)

# The batch axes (60, 1) and (60,) broadcast, and all 3,600 instances share one table of costs.
solution = flp.solve(flp.Transport(ground, supply=masses[:, None], demand=masses))
assert solution.success.all()
print(solution)

figure = Figure(figsize=(5.2, 4.2), layout="constrained")
ax = figure.subplots()
figure.colorbar(ax.imshow(solution.value), label="distance, in bins")
ax.set(title="Earth mover's distances", xlabel="histogram", ylabel="histogram")
figure.savefig(folder / "earth_movers.png", dpi=80)
