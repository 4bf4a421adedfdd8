"""The space as UFL and DOLFINx see it."""

from functools import cached_property

import basix
import basix.ufl
import numpy as np
from dolfinx import fem
from dolfinx.mesh import Mesh, MeshTags

from b3_dolfinx.element import Element, element_named
from b3_dolfinx.mesh.domain import Domain, as_domain
from b3_dolfinx.space.layout import Layout
from b3_dolfinx.space.supports import Support, edge_kinds


class FunctionSpace(fem.FunctionSpace):
    """A space for UFL's trial and test functions. Make one with `functionspace`.

    To DOLFINx it is the space of broken polynomials; this package's assemblers glue it.
    """

    def __init__(self, domain: Domain, element: Element, kinds: np.ndarray, anchors: np.ndarray) -> None:
        self._layout = Layout(domain, element, kinds, anchors)
        super().__init__(domain, element.ufl, fem.functionspace(domain, element.ufl)._cpp_object)

    @property
    def dofs(self) -> int:
        """The number of free coefficients on all ranks, which is the size of the matrices."""
        return self._layout.size

    @cached_property
    def _lagrange(self) -> fem.FunctionSpace:
        """The same polynomials in the Lagrange basis, the only one that DOLFINx's writers take."""
        degree, variant = self._layout.element.degree, basix.LagrangeVariant.equispaced
        return fem.functionspace(self.mesh, basix.ufl.element("DG", "triangle", degree, variant))


def functionspace(
    mesh: Mesh, *, element: str = "b3", support: Support = "clamped", facet_tags: MeshTags | None = None
) -> FunctionSpace:
    """Create the space on a triangle mesh, without the coefficients that the supports fix.

    Args:
        mesh: Any planar DOLFINx triangle mesh. A higher-order mesh is replaced by its fitted polygon, which
            is the space's ``mesh``.
        element: ``"b3"`` or ``"morley"``.
        support: ``"clamped"``, ``"simple"`` or ``"free"``, or a dictionary of these by side name, facet tag
            or predicate. The key ``None`` stands for all other sides, which are otherwise clamped.
        facet_tags: The tags that `support` refers to, if the mesh does not carry them.
    """
    domain = as_domain(mesh, facet_tags=facet_tags)
    return FunctionSpace(domain, element_named(element), edge_kinds(domain, support), np.zeros((0, 2)))
