"""A first config and circuit, with as much filled in as a sample record tells."""

from dataclasses import dataclass, replace
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined

from faultloc.config import Config
from faultloc.studies.drafting.entries import flow, matching_keys
from faultloc.studies.drafting.line_ends import line_end, line_ends
from faultloc.studies.drafting.names import slug, unused
from faultloc.studies.drafting.record_summary import summarise
from faultloc.studies.drafting.recorders import find_recorders


@dataclass(frozen=True)
class Draft:
    name: str
    keys: dict[str, object]
    bus: str
    terminals: list[dict[str, object]]
    kv: float | None = None
    frequency_hz: float | None = None


def draft(path: str | None, encoding: str | None = None) -> Draft:
    if path is None:
        channels: dict[str, object] = {"line": "line1", "currents": ["IA", "IB", "IC"], "voltages": ["VA", "VB", "VC"]}
        return Draft("first", {"station": "STATION"}, "near", [channels])
    [found] = find_recorders([summarise(path, None, Config(), encoding)], ())
    recorder = replace(found, path=None)  # with no path: a sample's folder says nothing
    ends = line_ends(recorder)[0] or [line_end(recorder, recorder.best_record.main, alone=True)]
    names: list[str] = []
    for number, end in enumerate(ends, 1):
        names.append(unused(slug(end.label) or f"line{number}", names))
    return Draft(
        name=recorder.name,
        keys=matching_keys(recorder, encoding),
        bus=recorder.place,
        terminals=[{"line": name, **end.channels()} for name, end in zip(names, ends, strict=True)],
        kv=ends[0].kv,
        frequency_hz=ends[0].frequency_hz,
    )


def rendered(name: str, found: Draft | None) -> str:
    """One of the starter files, with text from the record quoted. With no draft, the config has no entries."""
    templates = Environment(
        loader=PackageLoader("faultloc.studies.drafting", "templates"),
        undefined=StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    templates.filters["quoted"] = flow
    return templates.get_template(name).render(draft=found)


def write_starter(folder: Path, found: Draft) -> list[Path]:
    """The files that were not there before."""
    written = []
    (folder / "inbox").mkdir(parents=True, exist_ok=True)
    for name in ("faultloc.yaml", "circuits/lines.yaml", "circuits/outages.yaml"):
        if not (path := folder / name).exists():
            path.parent.mkdir(exist_ok=True)
            path.write_text(rendered(f"{path.name}.j2", found), encoding="utf-8")
            written.append(path)
    return written
