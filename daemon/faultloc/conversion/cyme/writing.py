"""The model as one OpenDSS file, and a few lines about it for the terminal."""

import json
import textwrap
from collections.abc import Iterator
from typing import get_args

from faultloc.conversion.cyme.coordinates import Places, are_degrees
from faultloc.conversion.cyme.model import Model
from faultloc.conversion.draft import Heading
from faultloc.conversion.writing import NAMES_SHOWN
from faultloc.errors import ConfigError
from faultloc.files.text import MAX_TEXT_BYTES
from faultloc.network.opendss.text import ANNOTATION

_FIRST = ("sources", "line codes", "lines")  # the circuit opens the file, and a code comes before its lines


def model_text(model: Model, places: Places) -> str:
    blocks = [_header(model), ["Clear", f"Set DefaultBaseFrequency={model.frequency:g}"]]
    blocks += [[f"! {heading.capitalize()}", *model.commands[heading]] for heading in _headings(model)]
    bases = " ".join(dict.fromkeys(f"{kv:.5g}" for kv in sorted(model.kv.values(), reverse=True)))
    blocks.append([f"Set VoltageBases=[{bases}]", "CalcVoltageBases", "Set MaxIterations=100 MaxControlIter=100"])
    if places:
        entry = {"coordinates": places, "geographic": are_degrees(model, places)}
        blocks.append([f"SetBusXY bus={bus} x={x:.12g} y={y:.12g}" for bus, (x, y) in places.items()])
        blocks.append(["! The same coordinates, for faultloc's reports.", f"{ANNOTATION} {json.dumps(entry)}"])
    text = "\n\n".join("\n".join(block) for block in blocks) + "\n"
    if len(text.encode()) > MAX_TEXT_BYTES:
        limit = f"{MAX_TEXT_BYTES // 1_000_000} MB"
        raise ConfigError(f"{model.export.source}: makes a model over the limit of {limit}. Export fewer feeders.")
    return text


def summary(model: Model) -> list[str]:
    counts = ", ".join(f"{heading} {model.counts[heading]}" for heading in _headings(model))
    lines = [f"buses {len(model.kv)}, {counts}."]
    for title, names in _notes(model):
        lines.append(f"{title}: {', '.join(names[:NAMES_SHOWN])}{', ...' if len(names) > NAMES_SHOWN else ''}")
    return lines + (["The top of the file has these lists in full."] if model.notes else [])


def _headings(model: Model) -> list[str]:
    """Controls are always added after their transformers, so the order of the rest can stay."""
    return [heading for heading in dict.fromkeys((*_FIRST, *model.commands)) if model.counts[heading]]


def _notes(model: Model) -> Iterator[tuple[str, list[str]]]:
    for heading, what in sorted(model.notes, key=lambda key: get_args(Heading).index(key[0])):
        names = list(dict.fromkeys(model.notes[heading, what]))
        yield f"{heading}: {what} ({len(names)})", names


def _header(model: Model) -> list[str]:
    paragraphs = [f"Made by `faultloc convert` from {', '.join(file.name for file in model.export.files)}."]
    paragraphs += [f"{title}: {', '.join(names)}" for title, names in _notes(model)]
    lines = []
    for paragraph in paragraphs:
        # Names must not end the comment. Later lines are indented, so none can pass for one of faultloc's own.
        shown = "".join(letter if letter.isprintable() else "?" for letter in paragraph)
        lines += textwrap.wrap(shown, 120, initial_indent="! ", subsequent_indent="!     ", break_on_hyphens=False)
    return lines
