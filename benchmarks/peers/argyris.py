"""scikit-fem: the conforming quintic Argyris element, with SuperLU in its symmetric mode.

On the disk the boundary cells are curved. Their shape functions stay polynomials in x and y, and are
clamped at points of the circle itself; a polygon would limit the eigenvalues to second order.
"""

from dataclasses import replace
from math import perm
from typing import Any

import numpy as np
import scipy.sparse as sparse
import skfem
from common import CASES, RADIUS, arnoldi, mesh_parser, report, triangulate, wanted
from scipy.sparse.linalg import splu
from skfem.helpers import dot

POWERS = [(i, j) for i in range(6) for j in range(6 - i)]
DERIVATIVES = [(0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2)]


def monomials(x: np.ndarray) -> np.ndarray:
    """The quintic monomials at x[axis, cell, point], as [derivative, cell, monomial, point]."""
    powers = np.cumprod([np.ones_like(x), *[x] * 5], axis=0)
    table = np.zeros((len(DERIVATIVES), x.shape[1], len(POWERS), x.shape[2]))
    for d, (a, b) in enumerate(DERIVATIVES):
        for m, (i, j) in enumerate(POWERS):
            if i >= a and j >= b:
                table[d, :, m] = perm(i, a) * perm(j, b) * powers[i - a, 0] * powers[j - b, 1]
    return table


class Argyris(skfem.ElementTriArgyris):
    """The library's element, tabulated once and in coordinates local to each cell.

    Its own tabulation evaluates all monomials anew for each shape function, which takes most of a run,
    and in global coordinates, which costs digits on small cells. An instance serves one `Basis`.
    """

    def __init__(self, mesh: skfem.Mesh) -> None:
        """The degrees of freedom lie at the vertices and edge midpoints of `mesh`."""
        self.nodes = mesh.mapping().F(np.array([[0, 1, 0, 0.5, 0.5, 0], [0, 0, 1, 0, 0.5, 0.5]]))
        self.table: np.ndarray | None = None

    def gbasis(self, mapping: Any, X: np.ndarray, i: int, tind: Any = None) -> tuple[skfem.DiscreteField]:
        if self.table is None:
            nodes = self.nodes
            centre = nodes.mean(axis=2, keepdims=True)
            h = abs(nodes - centre).max(axis=(0, 2))[:, None]
            # Cells list their vertices in rising order, so neighbours agree on these tangents.
            tangent = nodes[..., [1, 2, 2]] - nodes[..., [0, 1, 0]]
            tx, ty = (tangent / np.hypot(*tangent))[:, :, None]
            at = monomials((nodes - centre) / h)
            vertex = at[..., :3].transpose(1, 2, 3, 0).reshape(-1, 21, 18)
            dofs = np.concatenate([vertex, ty * at[1, ..., 3:] - tx * at[2, ..., 3:]], axis=2)
            order = np.sum(DERIVATIVES, axis=1)
            coefficients = np.linalg.inv(dofs) * (h ** np.r_[order, order, order, 1, 1, 1])[..., None]
            self.table = coefficients @ monomials((mapping.F(X) - centre) / h)
            self.table /= h[..., None] ** order[:, None, None, None]
        u = self.table[:, :, i].copy()
        return (skfem.DiscreteField(value=u[0], grad=u[1:3], hess=u[[[3, 4], [4, 5]]]),)


def curved(mesh: skfem.MeshTri, radius: float) -> skfem.MeshTri2:
    """The quadratic mesh whose boundary edges have their midpoints at this radius."""
    quadratic = skfem.MeshTri2.from_mesh(mesh)
    nodes, rim = quadratic.doflocs.copy(), quadratic.dofs.facet_dofs[0, quadratic.boundary_facets()]
    nodes[:, rim] *= radius / np.hypot(*nodes[:, rim])
    return replace(quadratic, doflocs=nodes)


def clamped(basis: skfem.Basis, disk: bool) -> sparse.csr_array:
    """Columns spanning the clamped functions: of the boundary's unknowns only u_nn is left."""
    mesh = basis.mesh
    ends = mesh.facets[:, mesh.boundary_facets()]
    vertices = np.unique(ends)
    if disk:
        nx, ny = mesh.p[:, vertices] / RADIUS
    else:
        vertical = np.isclose(*mesh.p[0, ends], rtol=1e-9, atol=0)
        nx, ny = np.isin(vertices, ends[:, vertical]), np.isin(vertices, ends[:, ~vertical])
        vertices, nx, ny = (z[nx != ny] for z in (vertices, 1.0 * nx, 1.0 * ny))  # corners keep nothing
    inner = basis.complement_dofs(basis.get_dofs())
    rows = np.r_[inner, basis.nodal_dofs[3:, vertices].ravel()]
    columns = np.r_[np.arange(len(inner)), len(inner) + np.tile(np.arange(len(vertices)), 3)]
    values = np.r_[np.ones(len(inner)), nx * nx, nx * ny, ny * ny]
    return sparse.csr_array((values, (rows, columns)), shape=(basis.N, columns[-1] + 1))


def main() -> None:
    args = mesh_parser(__doc__).parse_args()
    case = CASES[args.case]
    points, cells = triangulate(case.domain, args, degree=5)
    mesh = skfem.MeshTri(points.T.copy(), cells.T.copy())
    if case.domain == "disk":
        # Parabolic edges enclose the circle's area only if they bulge a little beyond it; integrating
        # over those removes the fourth-order error of the geometry.
        angle = np.pi / (3 * args.cells)
        bulge = np.cos(angle / 2) + 3 * (angle - np.sin(angle)) / (8 * np.sin(angle / 2))
        basis = skfem.Basis(curved(mesh, bulge * RADIUS), Argyris(curved(mesh, RADIUS)), intorder=10)
    else:
        basis = skfem.Basis(mesh, Argyris(mesh), intorder=10)
    span = clamped(basis, case.domain == "disk")

    def assemble(form: Any, **fields: Any) -> sparse.csr_array:
        return span.T @ skfem.BilinearForm(form).assemble(basis, **fields) @ span

    def laplace(u: skfem.DiscreteField) -> np.ndarray:
        return u.hess[0, 0] + u.hess[1, 1]

    s = case.shift
    if case.plate:
        mass = assemble(lambda u, v, _: u * v)
        shifted = assemble(lambda u, v, _: laplace(u) * laplace(v)) - s * mass
    else:
        # The pencil is A + tB + t^2 C with t = k^2.
        weight = 1 / (case.index(*np.asarray(basis.global_coordinates())) - 1)
        a = assemble(lambda u, v, _: weight * laplace(u) * laplace(v))
        half = assemble(lambda u, v, _: weight * laplace(u) * v - 0.5 * dot(u.grad, v.grad))
        mass = assemble(lambda u, v, _: (1 + weight) * u * v)
        shifted = a + s * (half + half.T) + s**2 * mass
        slope = half + half.T + s * mass
    lu = splu(shifted.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    # Values and derivatives differ in size by powers of h; this scale makes Arnoldi's norm close to L^2.
    size, scale = span.shape[1], np.sqrt(mass.diagonal())

    def apply(z: np.ndarray) -> np.ndarray:
        if case.plate:
            return scale * lu.solve(mass @ (z / scale))
        x, y = z.reshape(2, size) / scale  # the companion form in (u, tu / s)
        u = -lu.solve(slope @ x + s * (mass @ y))
        return np.r_[scale * u, scale * (u + x / s)]

    report(size, wanted(case, arnoldi(apply, size if case.plate else 2 * size, case, args.tol)))


if __name__ == "__main__":
    main()
