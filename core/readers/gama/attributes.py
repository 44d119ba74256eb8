"""The attributes that each element of gama-local's input may have. A misspelt one would be ignored in silence."""

from __future__ import annotations

from difflib import get_close_matches

from ...base.errors import Faults
from ..xml_tree import Element

_SIGHT = "from to val stdev from_dh to_dh extern"
_ALLOWED = {
    "network": "axes-xy angles epoch",
    # The last three belong to other releases of Gama, and change no result.
    "parameters": "sigma-apr conf-pr tol-abs sigma-act angular angles algorithm cov-band latitude ellipsoid "
    "language encoding update-constrained-coordinates",
    "points-observations": "distance-stdev direction-stdev angle-stdev zenith-angle-stdev azimuth-stdev",
    "point": "id x y z fix adj",
    "obs": "from orientation from_dh",
    "height-differences": "",
    "vectors": "",
    "coordinates": "extern",
    "cov-mat": "dim band",
    "direction": _SIGHT,
    "azimuth": _SIGHT,
    "z-angle": _SIGHT,
    "distance": _SIGHT,
    "s-distance": _SIGHT,
    "angle": "from bs fs val stdev from_dh bs_dh fs_dh extern",
    "dh": "from to val stdev dist extern",
    "vec": "from to dx dy dz from_dh to_dh extern",
}
# Old files name an angle's backsight and foresight so, and gama-local still reads them.
_OLD_ANGLE_NAMES = {"to": "bs", "rs": "fs"}


def check_attributes(root: Element, name: str) -> None:
    """Refuse unknown attributes. Empty ones are removed, as gama-local takes them for absent."""
    faults = Faults(name, "line")
    waiting = [root]
    while waiting:
        element = waiting.pop()
        waiting += element.children
        if element.tag not in _ALLOWED:
            continue
        if element.tag == "angle":
            _rename_old_attributes(element, faults)
        allowed = _ALLOWED[element.tag].split()
        for attribute in element.attributes:
            if attribute not in allowed and not attribute.startswith(("xmlns", "xsi:")):
                similar = get_close_matches(attribute.lower(), allowed, 1)
                advice = f"is {similar[0]} meant?" if similar else f"it takes {', '.join(allowed) or 'none'}"
                faults.add(element.line, f"<{element.tag}> has no attribute {attribute}; {advice}")
        element.attributes = {key: value for key, value in element.attributes.items() if value.strip()}
    faults.check()


def _rename_old_attributes(angle: Element, faults: Faults) -> None:
    for old, new in _OLD_ANGLE_NAMES.items():
        value = angle.attributes.pop(old, "")
        if value.strip() and angle.attributes.get(new, "").strip():
            faults.add(angle.line, f"<angle> has both {old} and {new}, which mean the same; keep one")
        elif value.strip():
            angle.attributes[new] = value
