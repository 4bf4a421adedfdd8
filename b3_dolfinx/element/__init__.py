"""Elements: a broken Basix element and the pre-map that glues its cells. Arrays in, arrays out."""

import numbers

from b3_dolfinx.element.b3 import family
from b3_dolfinx.element.element import Element
from b3_dolfinx.element.morley import MORLEY
from b3_dolfinx.errors import InputError

#: The degrees that users may ask for.
DEGREES = (3, 5, 7, 9, 11)


def element_named(name: str, degree: int | None) -> Element:
    """Look an element up by the name and the degree that users give."""
    if name not in ("b3", "morley"):
        raise InputError(f"unknown element {name!r}; the elements are b3, morley")
    if degree is None:
        return MORLEY if name == "morley" else family(3)
    if name == "morley":
        raise InputError("the Morley element is quadratic; a degree goes with the element b3")
    if not isinstance(degree, numbers.Integral) or degree not in DEGREES:
        raise InputError(f"the degree must be one of {', '.join(map(str, DEGREES))}, not {degree!r}")
    return family(int(degree))
