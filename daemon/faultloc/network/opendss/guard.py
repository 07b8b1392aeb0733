"""The properties by which an OpenDSS element would load a program, write a file or overrun the engine's memory.

They may be abbreviated.
"""

import re

from faultloc.network.opendss.syntax import PARAMETER, bare

MAX_WIRES = 50  # one more overruns OpenDSS's buffer of a terminal's nodes, and corrupts its memory
_WIRE_COUNT = re.compile(r"""(?i)(?<![^\s,])(n?ph[ases]*|nco[nds]*)\s*=\s*["'(\[{]?(\d{2,9})""")
_LIBRARY_HOSTS = ("generator", "pvsystem", "storage", "capcontrol", "indmach012")
_LIBRARY_PROPERTIES = ("usermodel", "shaftmodel", "dynadll")
_TRACERS = (*_LIBRARY_HOSTS, "regcontrol")
_SAVERS = ("loadshape", "tshape", "priceshape", "energymeter")
_SAVING = ("d", "s", "z")  # OpenDSS goes by the first letter of DblSave, SngSave, Save and ZoneDump
# After commands such as Disable it is not sure which element a ~ continues, so longer names count in every class.
_SUSPECT = re.compile(r"(?i)act|deb|user|shaf|dyna")


def without_side_effects(element_class: str, properties: str) -> str:
    """Drops the properties that write. Raises ValueError for those that cannot be dropped without changing a result."""

    def kept(parameter: re.Match[str]) -> str:
        name, value = bare(parameter[1] or ""), bare(parameter[2])
        _refuse_library(element_class, name)
        return "" if _writes(element_class, name, value) else parameter[0]

    is_suspect = element_class in (*_TRACERS, *_SAVERS) or _SUSPECT.search(properties)
    return PARAMETER.sub(kept, properties) if is_suspect else properties


def refuse_too_many_wires(properties: str) -> None:
    for name, count in _WIRE_COUNT.findall(properties):
        if int(count) > MAX_WIRES:
            raise ValueError(f"{name}={count} is past OpenDSS's limit of {MAX_WIRES}. Give each bundle as one wire.")


def _refuse_library(element_class: str, name: str) -> None:
    loads = any(_stands_for(full, name, element_class in _LIBRARY_HOSTS) for full in _LIBRARY_PROPERTIES)
    if loads or (element_class in _TRACERS and not name):
        cause = f"{name} would load a program library" if name else "a value has no property name"
        raise ValueError(f"{cause}. Give this {element_class} named properties only, and no user model.")


def _writes(element_class: str, name: str, value: str) -> bool:
    traces = _stands_for("debugtrace", name, element_class in _TRACERS) and len(name) > 1  # D is a machine's damping
    return traces or (_stands_for("action", name, element_class in _SAVERS) and value.startswith(_SAVING))


def _stands_for(full: str, name: str, class_has_it: bool) -> bool:
    """A value with no name may land on any property of its class."""
    return full.startswith(name) and (class_has_it or bool(_SUSPECT.match(name)))
