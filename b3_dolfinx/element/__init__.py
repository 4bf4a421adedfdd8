"""Elements: a broken Basix element and the pre-map that glues its cells. Arrays in, arrays out."""

from b3_dolfinx.element.b3 import B3
from b3_dolfinx.element.morley import MORLEY
from b3_dolfinx.element.reference import Element
from b3_dolfinx.errors import InputError

ELEMENTS = {element.name: element for element in (B3, MORLEY)}


def element_named(name: str) -> Element:
    """Look an element up by the name users give it."""
    if name not in ELEMENTS:
        raise InputError(f"unknown element {name!r}; the elements are {', '.join(ELEMENTS)}")
    return ELEMENTS[name]
