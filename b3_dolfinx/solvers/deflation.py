"""Eigenpairs found so far, and the shifted and inverted operator that no longer has them."""

import numpy as np
from petsc4py import PETSc

from b3_dolfinx.parallel import total
from b3_dolfinx.petsc.arrays import COMPLEX_BUILD, column_blocks, multiply, solve
from b3_dolfinx.solvers.pencil import Pencil

#: Columns are dependent in the directions that have less than this part of the largest squared norm.
_DEPENDENT = 1e-10


class InvariantPair:
    """Columns X and a matrix L with A X + B X L + C X L² = 0, or A X = M X L.

    On a real build a conjugate pair takes two real columns, and a 2 x 2 block of L.

    Attributes:
        values: The eigenvalues.
        columns: X, this rank's rows.
        products: X^T M X, or X^T B X and X^T C X.
    """

    def __init__(self, pencil: Pencil) -> None:
        self.pencil = pencil
        self.values = np.zeros(0, dtype=complex)
        self.columns = np.zeros((len(pencil.layout.free), 0), dtype=PETSc.ScalarType, order="F")
        self.products = np.zeros((pencil.degree, 0, 0), dtype=PETSc.ScalarType)

    def add(self, values: np.ndarray, columns: np.ndarray, ksp: PETSc.KSP, shift: complex) -> None:
        """Take more eigenpairs. Of a conjugate pair the upper member comes first, with the real part."""
        old, new = len(self.values), len(values)
        self.values = np.concatenate([self.values, values])
        self.columns = np.asfortranarray(np.hstack([self.columns, columns]) if old else columns)
        self.columns[:, old:] += self._purification(values, columns, ksp, shift)
        self.products = np.pad(self.products, [(0, 0), (0, new), (0, new)])
        for product, matrix in zip(self.products, self.pencil.matrices[1:], strict=True):
            product[:, old:] = total(self.pencil.comm, self.columns.T @ multiply(matrix, self.columns[:, old:]))
            product[old:, :] = product[:, old:].T.copy()

    def _purification(self, values: np.ndarray, columns: np.ndarray, ksp: PETSc.KSP, shift: complex) -> np.ndarray:
        """The change in the new columns from one step of inverse iteration.

        A Krylov vector keeps a trace of its random start. On the tiny cells of a graded mesh that trace has enough
        energy to spoil the Rayleigh quotient, and the step removes it. The step also magnifies errors along the
        eigenvectors nearest the shift, so the part along those that are known is left out.
        """
        pencil, block, identity = self.pencil, _block(values), np.eye(len(values))
        changes = np.empty_like(columns, order="F")
        stepped = columns @ (block - shift * identity)
        for some in column_blocks(pencil.layout.size, len(values)):
            loads = multiply(pencil.matrices[1], stepped[:, some])
            if pencil.degree == 2:
                loads = -loads - multiply(pencil.matrices[2], stepped @ (block + shift * identity)[:, some])
            changes[:, some] = solve(ksp, loads) - columns[:, some]
        if pencil.degree == 1 or 2 * len(self.values) > pencil.layout.size:
            return changes
        adjoint = self.columns.conj().T
        inverse = np.linalg.pinv(total(pencil.comm, adjoint @ self.columns), _DEPENDENT, hermitian=True)
        changes -= self.columns @ (inverse @ total(pencil.comm, adjoint @ changes))
        return changes


def eigenvectors(values: np.ndarray) -> np.ndarray:
    """The matrix Y for which the columns of X Y are the eigenvectors."""
    y = np.eye(len(values), dtype=complex)
    if not COMPLEX_BUILD:
        for i in np.flatnonzero(values.imag > 0):
            y[i : i + 2, i : i + 2] = [[1, 1], [1j, -1j]]
    return y


def _block(values: np.ndarray) -> np.ndarray:
    """The matrix L."""
    if COMPLEX_BUILD:
        return np.diag(values)
    above = np.diag(values.imag.clip(min=0)[:-1], 1)[: len(values), : len(values)]
    return np.diag(values.real) + above - above.T


class Deflated:
    """The operator with eigenvalues 1 / (μ - σ) for the eigenvalues μ not yet found. It acts on columns.

    A column is z = x for a linear pencil and z = (x, μx) for a quadratic one. Eigenvectors of different
    eigenvalues are orthogonal in the symmetric bilinear form M, or [[B, C], [C, 0]]. Projecting along that form
    removes the found eigenvalues and leaves the other eigenvectors as they are.
    """

    def __init__(self, found: InvariantPair, ksp: PETSc.KSP, shift: complex) -> None:
        self.found, self.ksp, self.shift, self.block = found, ksp, shift, _block(found.values)
        if found.pencil.degree == 1:
            form = found.products[0]
        else:
            form = found.products[0] + found.products[1] @ self.block + self.block.T @ found.products[1]
        self.weights = np.linalg.inv(form @ (self.block - shift * np.eye(len(form))))

    def __call__(self, z: np.ndarray) -> np.ndarray:
        pencil, columns = self.found.pencil, self.found.columns
        if pencil.degree == 1:
            load = multiply(pencil.matrices[1], z)
            return solve(self.ksp, load) - columns @ (self.weights @ total(pencil.comm, columns.T @ load))
        (_, B, C), (z0, z1) = pencil.matrices, np.split(z, 2)
        load = multiply(B, z0) + multiply(C, z1 + self.shift * z0)
        w = -solve(self.ksp, load)
        if not len(self.block):
            return np.vstack([w, z0 + self.shift * w])
        moments = total(pencil.comm, columns.T @ np.hstack([load, multiply(C, z0)]))
        of_load, of_mass = np.hsplit(moments, 2)
        known = self.weights @ (of_load + self.block.T @ of_mass - self.shift * of_mass)
        parts = np.hsplit(columns @ np.hstack([known, self.block @ known]), 2)
        return np.vstack([w - parts[0], z0 + self.shift * w - parts[1]])
