"""The model as one OpenDSS file, and a few lines about it for the terminal."""

import json

from faultloc.conversion.cyme.coordinates import Places, are_degrees
from faultloc.conversion.cyme.model import Model
from faultloc.conversion.notes import opening_comment
from faultloc.errors import ConfigError
from faultloc.files.text import MAX_TEXT_BYTES
from faultloc.network.opendss.text import ANNOTATION

_FIRST = ("sources", "line codes", "lines")  # the circuit opens the file, and a code comes before its lines


def model_text(model: Model, places: Places) -> str:
    header = opening_comment("!", model.export.files, model.notes.in_full())
    blocks = [header, ["Clear", f"Set DefaultBaseFrequency={model.frequency:g}"]]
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
    return [f"buses {len(model.kv)}, {counts}.", *model.notes.in_short()]


def _headings(model: Model) -> list[str]:
    """Controls are always added after their transformers, so the order of the rest can stay."""
    return [heading for heading in dict.fromkeys((*_FIRST, *model.commands)) if model.counts[heading]]
