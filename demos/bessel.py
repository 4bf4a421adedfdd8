"""Exact transmission eigenvalues of a disk, independent of any finite element.

With u = φ - ϕ, φ = a J_m(k √n r) e^(imθ) and ϕ = b J_m(k r) e^(imθ), both boundary conditions hold when the
determinant below vanishes. Each root with m > 0 is double.
"""

from functools import partial

import numpy as np
from scipy.ndimage import minimum_filter
from scipy.optimize import linear_sum_assignment
from scipy.special import jv, jvp, yv, yvp


def determinant(m: int, n: complex, z: np.ndarray) -> np.ndarray:
    """The determinant for angular order m, at z = k R."""
    s = np.sqrt(n + 0j)
    return s * jv(m, z) * jvp(m, s * z) - jvp(m, z) * jv(m, s * z)


def count_roots(m: int, n: complex, bound: float) -> int:
    """The roots with |z| < bound and Re z > 0, by the argument principle."""
    values = determinant(m, n, bound * np.exp(1j * np.linspace(0, np.pi, 4001)))
    steps = np.angle(values[1:] / values[:-1])
    assert abs(steps).max() < 2.5, "the circle passes too near a root"
    # The determinant is odd, so half the circle does. Zero is a root of order 2m + 1.
    return (round(steps.sum() / np.pi) - 2 * m - 1) // 2


def roots(m: int, n: complex, bound: float) -> np.ndarray:
    """Those roots, by Newton's method from a grid. Their number is checked against `count_roots`."""
    s = np.sqrt(n + 0j)
    z = (np.arange(0.5, bound + 1, 0.4 / max(abs(s), 1))[:, None] + 1j * np.arange(-1.6, 1.7, 0.4)).ravel()
    with np.errstate(all="ignore"):
        for _ in range(25):
            # By Bessel's equation, (z d)' = (1 - n) z J_m(z) J_m(√n z).
            step = determinant(m, n, z) / ((1 - n) * jv(m, z) * jv(m, s * z))
            z = z - step / np.maximum(1, abs(step))
    z = z[(abs(step) < 1e-11) & (abs(z) < bound) & (z.real > 0.3)]
    found = np.array([root for i, root in enumerate(z) if (abs(z[:i] - root) > 1e-7).all()], dtype=complex)
    assert len(found) == count_roots(m, n, bound), f"Newton's method missed a root of order {m}"
    return np.where(abs(found.imag) < 1e-10, found.real, found)


def eigenvalues(n: complex, radius: float, bound: float) -> np.ndarray:
    """All k with |k| < bound, with multiplicity, by rising modulus and then imaginary part."""
    found, m = [], 0
    # Beyond this order both Bessel functions are still rising, and the determinant has no root.
    while m <= bound * radius * max(abs(n) ** 0.5, 1):
        if count_roots(m, n, bound * radius):
            found += [roots(m, n, bound * radius) / radius] * (2 if m else 1)
        m += 1
    k = np.concatenate(found)
    return k[np.lexsort((k.imag, abs(k).round(9)))]


def layered_determinant(m: int, core: float, shell: float, interface: float, k: np.ndarray) -> np.ndarray:
    """That of the unit disk with one index inside r = `interface` and another outside: an even entire function."""
    a, b, r = k * core**0.5, k * shell**0.5, interface
    value, slope = jv(m, a * r), a / b * jvp(m, a * r)
    # The combination of J and Y that continues the core's field, times their Wronskian.
    of_j, of_y = value * yvp(m, b * r) - slope * yv(m, b * r), slope * jv(m, b * r) - value * jvp(m, b * r)
    field, flux = of_j * jv(m, b) + of_y * yv(m, b), b * (of_j * jvp(m, b) + of_y * yvp(m, b))
    return (field * k * jvp(m, k) - flux * jv(m, k)) / k ** (2 * m + 1)


def layered_spectrum(core: float, shell: float, interface: float, bound: float) -> np.ndarray:
    """All its k with |k| < bound, imaginary ones too, with multiplicity and in the order of `eigenvalues`."""
    fastest, found = max(core, shell, 1) ** 0.5, []
    for m in range(int(bound * fastest) + 3):
        determinant = partial(layered_determinant, m, core, shell, interface)
        # It is real on both axes, so a quarter of the circle counts its roots k².
        values = determinant(bound * np.exp(1j * np.linspace(0, np.pi / 2, 1001)))
        count = round(np.angle(values[1:] / values[:-1]).sum() / np.pi)
        if count == 0:
            continue
        # Newton's method starts from the local minima on a grid.
        grid = np.arange(0.05, bound + 0.3, 0.15 / fastest)[:, None] + 1j * np.arange(0.01, min(bound, 3), 0.1)
        sizes = abs(determinant(grid) / determinant(grid + 0.02))
        k = grid[(sizes == minimum_filter(sizes, 3)) | (grid.imag < 0.1)]
        with np.errstate(all="ignore"):
            for _ in range(20):
                step = 1e-7 / (determinant(k + 1e-7) / determinant(k) - 1)
                k = k - np.nan_to_num(step) / np.maximum(1, 5 * abs(np.nan_to_num(step)))
                k = abs(k.real) + 1j * abs(k.imag)
        k = k[~(abs(step) > 1e-10) & (abs(k) < bound) & (abs(k) > 0.05)]
        k = np.where(k.imag < 1e-9, k.real, np.where(k.real < 1e-9, 1j * k.imag, k))
        distinct = [root for i, root in enumerate(k) if (abs(k[:i] - root) > 1e-7).all()]
        distinct += [root.conjugate() for root in distinct if root.real and root.imag]
        assert len(distinct) == count, f"Newton's method missed a root of order {m}"
        found += distinct * (2 if m else 1)
    k = np.array(found, dtype=complex)
    return k[np.lexsort((k.imag, abs(k).round(9)))]


def layered_eigenvalues(core: float, shell: float, interface: float, bound: float) -> np.ndarray:
    """Its distinct real k below `bound`."""
    k = layered_spectrum(core, shell, interface, bound)
    return np.unique(k[k.imag == 0].real)


def nearest_errors(found: np.ndarray, n: float, radius: float) -> np.ndarray:
    """The relative distance of each value from the nearest eigenvalue, for a list that need not hold all of them."""
    return abs(found[:, None] / eigenvalues(n, radius, 1.001 * abs(found).max()) - 1).min(axis=1)


def errors(found: np.ndarray, exact: np.ndarray) -> np.ndarray:
    """The relative error of each value that was found, when the two lists are paired one for one."""
    assert len(found) == len(exact), f"{len(found)} eigenvalues for {len(exact)}"
    distances = abs(found[:, None] / exact - 1)
    return distances[linear_sum_assignment(distances**2)]
