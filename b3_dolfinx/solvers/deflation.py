"""Eigenpairs found so far, and the shifted and inverted operator that no longer has them."""

import numpy as np
from petsc4py import PETSc

from b3_dolfinx.parallel import total
from b3_dolfinx.petsc.arrays import COMPLEX_BUILD, multiply, solve
from b3_dolfinx.solvers.pencil import Pencil


class InvariantPair:
    """An invariant pair: columns X and a matrix L with A X + B X L + C X L² = 0, or A X = M X L.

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
        """Take more eigenpairs. Of a conjugate pair the upper member comes first, with the real part.

        A Krylov vector keeps a trace of its random start. On the tiny cells of a graded mesh that trace has
        enough energy to spoil the Rayleigh quotient, so each takes one step of inverse iteration first.
        """
        matrices, old, new = self.pencil.matrices[1:], len(self.values), len(values)
        block, identity = _block(values), np.eye(new)
        first = 0
        while first < new:
            last = min(first + 8, new)  # one more, rather than split a pair
            some = slice(first, last + (last < new and bool(block[last - 1, last])))
            loads = multiply(matrices[0], columns[:, some])
            if self.pencil.degree == 2:
                loads = -loads - multiply(matrices[1], columns[:, some]) @ (block + shift * identity)[some, some]
            columns[:, some] = solve(ksp, loads) @ (block - shift * identity)[some, some]
            first = some.stop

        self.values = np.concatenate([self.values, values])
        self.columns = np.asfortranarray(np.hstack([self.columns, columns])) if old else columns
        self.products = np.pad(self.products, [(0, 0), (0, new), (0, new)])
        for product, matrix in zip(self.products, matrices, strict=True):
            product[:, old:] = total(self.pencil.comm, self.columns.T @ multiply(matrix, columns))
            product[old:, :] = product[:, old:].T.copy()


def eigenvectors(values: np.ndarray) -> np.ndarray:
    """The matrix Y for which the columns of X Y are the eigenvectors."""
    y = np.eye(len(values), dtype=complex)
    if not COMPLEX_BUILD:
        for i in np.flatnonzero(values.imag > 0):
            y[i : i + 2, i : i + 2] = [[1, 1], [1j, -1j]]
    return y


def _block(values: np.ndarray) -> np.ndarray:
    """The matrix L."""
    y = eigenvectors(values)
    block = y * values @ np.linalg.inv(y)
    return block if COMPLEX_BUILD else block.real


class Deflated:
    """The operator with eigenvalues 1 / (μ - σ) for the eigenvalues μ not yet found, as a PETSc shell matrix.

    It acts on z = x for a linear pencil and on z = (x, μx) for a quadratic one. Eigenvectors of different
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

    def mult(self, _: PETSc.Mat, source: PETSc.Vec, target: PETSc.Vec) -> None:
        """target = operator * source."""
        pencil, columns = self.found.pencil, self.found.columns
        if pencil.degree == 1:
            load = multiply(pencil.matrices[1], source.array_r)
            known = self.weights @ total(pencil.comm, load @ columns)
            target.array[:] = solve(self.ksp, load) - columns @ known
            return
        (_, B, C), (z0, z1) = pencil.matrices, np.split(source.array_r, 2)
        loads = np.array([multiply(B, z0) + multiply(C, z1), multiply(C, z0)])
        moments = total(pencil.comm, loads @ columns)
        known = self.weights @ (moments[0] + moments[1] @ self.block)
        w = -solve(self.ksp, loads[0] + self.shift * loads[1])
        parts = np.array([known, self.block @ known]) @ columns.T
        target.array[:] = np.concatenate([w - parts[0], z0 + self.shift * w - parts[1]])
