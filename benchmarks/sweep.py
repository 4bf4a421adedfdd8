"""Our side of the race over 50 indices: the first six k of the square with n = t + x - y, as t falls from 16 to 10."""

import json
import sys

import numpy as np

import b3_dolfinx as b3

square, offsets = b3.create_domain("square"), np.linspace(16, 10, 50)
sweep = b3.sweep_index(square, offsets, 6, index=lambda t: lambda x: t + x[0] - x[1], tol=float(sys.argv[1]))
values = np.sort(sweep.eigenvalues, axis=1)
print(json.dumps({"values": values.real.tolist(), "imag": values.imag.tolist()}))
