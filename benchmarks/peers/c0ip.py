"""DOLFINx: cubic C0 interior penalty, with SLEPc and a symmetric MUMPS factorisation."""

import argparse

from mpi4py import MPI

import basix.ufl
import numpy as np
import ufl
from common import CASES, RADIUS, mesh_parser, report, triangulate, wanted
from dolfinx import fem, mesh
from dolfinx.fem.petsc import assemble_matrix
from petsc4py import PETSc
from slepc4py import SLEPc
from ufl.geometry import FacetJacobianDeterminant

ORDERINGS = {"amd": 0, "amf": 2, "scotch": 3, "pord": 4, "metis": 5, "qamd": 6}


def create_mesh(domain: str, args: argparse.Namespace) -> mesh.Mesh:
    """The mesh; on the disk its cells are quadratic, which matches the method's fourth order."""
    points, cells = triangulate(domain, args, degree=3)
    if domain == "disk":
        ends = np.sort(cells[:, [[1, 2], [0, 2], [0, 1]]]).reshape(-1, 2)
        _, first, edge, uses = np.unique_all(ends @ [len(points), 1])
        middle = points[ends[first]].mean(axis=1)
        middle[uses == 1] *= RADIUS / np.linalg.norm(middle[uses == 1], axis=1, keepdims=True)
        points, cells = np.vstack([points, middle]), np.c_[cells, len(points) + edge.reshape(-1, 3)]
    element = basix.ufl.element("Lagrange", "triangle", 2 if domain == "disk" else 1, shape=(2,))
    return mesh.create_mesh(MPI.COMM_SELF, cells, element, points)


def bending(u: ufl.Argument, v: ufl.Argument, weight: ufl.core.expr.Expr, penalty: fem.Constant) -> ufl.Form:
    """The interior penalty form of (weight Δu, Δv), with the normal derivative clamped weakly."""
    domain = u.ufl_function_space().ufl_domain()
    normal = ufl.FacetNormal(domain)
    lu, lv = ufl.div(ufl.grad(u)), ufl.div(ufl.grad(v))
    du, dv = ufl.dot(ufl.grad(u), normal), ufl.dot(ufl.grad(v), normal)
    ju, jv = du("+") + du("-"), dv("+") + dv("-")
    # The trace inequality for the linear Δu makes the form coercive for penalty > 1 on straight cells
    # of any shape. A larger penalty than necessary costs accuracy.
    eta = penalty * 12 * FacetJacobianDeterminant(domain) / abs(ufl.JacobianDeterminant(domain))
    dx, dS, ds = (ufl.Measure(kind, metadata={"quadrature_degree": 5}) for kind in ("dx", "dS", "ds"))
    return (
        weight * lu * lv * dx
        + ufl.avg(weight) * (ufl.avg(eta) / 2 * ju * jv - ufl.avg(lu) * jv - ju * ufl.avg(lv)) * dS
        + weight * (eta * du * dv - lu * dv - du * lv) * ds
    )


def main() -> None:
    cli = mesh_parser(__doc__)
    cli.add_argument("--penalty", type=float, default=1.05, help="relative to the bound for coercivity")
    cli.add_argument("--ordering", choices=ORDERINGS, default="amf", help="MUMPS's fill-reducing ordering")
    args = cli.parse_args()
    case = CASES[args.case]

    domain = create_mesh(case.domain, args)
    space = fem.functionspace(domain, ("Lagrange", 3))
    domain.topology.create_connectivity(1, 2)
    boundary = fem.locate_dofs_topological(space, 1, mesh.exterior_facet_indices(domain.topology))
    bc = fem.dirichletbc(0.0, boundary, space)
    u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    penalty = fem.Constant(domain, args.penalty)
    dx = ufl.dx(degree=6)

    def assemble(form: ufl.Form, diag: float = 0.0) -> PETSc.Mat:
        compiled = fem.form(form, jit_options={"cffi_extra_compile_args": ["-O3", "-march=native"]})
        matrix = assemble_matrix(compiled, bcs=[bc], diag=diag)
        matrix.assemble()
        matrix.setOption(PETSc.Mat.Option.SYMMETRIC, True)
        return matrix

    if case.plate:
        solver = SLEPc.EPS().create(domain.comm)
        solver.setOperators(assemble(bending(u, v, ufl.as_ufl(1.0), penalty), 1.0), assemble(u * v * dx))
        solver.setProblemType(SLEPc.EPS.ProblemType.GHEP)
        solver.setPurify(False)
    else:
        # The pencil is A + tB + t^2 C with t = k^2. Integrated by parts, B needs no facet terms.
        weight = ufl.as_ufl(1 / (case.index(*ufl.SpatialCoordinate(domain)) - 1))
        gu, gv = ufl.grad(u), ufl.grad(v)
        b = -(ufl.dot(gu, ufl.grad(weight * v)) + ufl.dot(ufl.grad(weight * u), gv) + ufl.dot(gu, gv)) * dx
        c = (1 + weight) * u * v * dx
        solver = SLEPc.PEP().create(domain.comm)
        solver.setOperators([assemble(bending(u, v, weight, penalty), 1.0), assemble(b), assemble(c)])
        solver.setScale(SLEPc.PEP.Scale.SCALAR, alpha=case.shift)

    transform = solver.getST()
    transform.setType(SLEPc.ST.Type.SINVERT)
    transform.setMatStructure(PETSc.Mat.Structure.SUBSET_NONZERO_PATTERN)
    ksp = transform.getKSP()
    ksp.setType("preonly")
    ksp.getPC().setType("cholesky")
    ksp.getPC().setFactorSolverType("mumps")
    PETSc.Options()["st_mat_mumps_icntl_7"] = ORDERINGS[args.ordering]
    solver.setTarget(case.shift)
    solver.setWhichEigenpairs(solver.Which.TARGET_MAGNITUDE)
    solver.setDimensions(case.nearest)
    solver.setTolerances(args.tol)
    solver.setFromOptions()
    solver.solve()
    values = [complex(solver.getEigenpair(i)) for i in range(solver.getConverged())]
    report(space.dofmap.index_map.size_global - len(boundary), wanted(case, np.array(values)))


if __name__ == "__main__":
    main()
