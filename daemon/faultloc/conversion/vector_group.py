"""Transformer connections as nameplates and programs write them."""

import re

_WINDING = re.compile(r"(yn|y|d|zn|z|a)(1[01]|\d)?")
_WORDS = (
    (r"grounded ?wye|wye[ -]?g(?:rounded|nd)?|yg|gy", "yn"),
    (r"grounded ?zig-?zag|zig-?zag[ -]?g(?:rounded|nd)?", "zn"),
    ("zig-?zag", "z"),
    ("wye|star", "y"),
    ("delta", "d"),
    ("auto", "a"),
    (r"[\s,/+()-]", ""),
)


def _short(text: str) -> str:
    text = text.lower()
    for pattern, short in _WORDS:
        text = re.sub(pattern, short, text)
    return text


def windings(text: str) -> list[tuple[str, int]]:
    """Each winding's connection (yn, y, d, zn or z) and clock number. None are given for text that is no such group."""
    text = _short(text)
    if text.startswith("a") or _WINDING.sub("", text):
        return []
    found = _WINDING.findall(text)
    # An autotransformer's second winding shares the neutral of the first.
    return [(found[0][0] if kind == "a" else kind, int(clock or 0)) for kind, clock in found]


def is_auto(text: str) -> bool:
    return bool(windings(text)) and bool(re.match(r"yn?0?a", _short(text)))
