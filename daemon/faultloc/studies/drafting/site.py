"""From a heap of records to a site's config and circuits, or to what an existing site lacks."""

import shutil
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path

from faultloc.config import Config, load_config
from faultloc.errors import ConfigError, RecordError
from faultloc.files.atomic import write_atomically
from faultloc.files.text import printable, read_text
from faultloc.network.yaml.spec import read_spec
from faultloc.pipeline.batch import listed, record_paths
from faultloc.records.folders import listing_failures
from faultloc.studies.drafting import entries
from faultloc.studies.drafting.clocks import ClockOffset, clock_offsets
from faultloc.studies.drafting.first_calibration import learn, past_events
from faultloc.studies.drafting.inserting import with_entries
from faultloc.studies.drafting.line_ends import line_ends
from faultloc.studies.drafting.lines import find_lines
from faultloc.studies.drafting.notes import Notes
from faultloc.studies.drafting.pairing import pair_ends
from faultloc.studies.drafting.plan import PlannedCircuit, plan_circuits
from faultloc.studies.drafting.record_summary import RecordSummary, summarise
from faultloc.studies.drafting.recorders import Recorder, find_recorders
from faultloc.studies.drafting.same_end import same_end_links
from faultloc.studies.drafting.starter import rendered

Progress = Callable[[str, int], AbstractContextManager[Callable[[int], None]]]
NOTES_FILE = "init-notes.txt"


@dataclass(frozen=True)
class SiteDraft:
    notes: Notes
    written: list[Path]


def draft_site(site: Path, heap: Path, progress: Progress, encoding: str | None = None) -> SiteDraft:
    path, unread = site / "faultloc.yaml", list[str]()
    config = load_config(path) if path.exists() else Config()
    records = _survey(heap, config, encoding, progress, unread)
    recorders = find_recorders(records, config.recorders)
    sorted_out = {recorder: line_ends(recorder) for recorder in recorders}
    ends = [end for own, _ in sorted_out.values() for end in own]
    with progress("Pairing line ends", len(ends)) as advance:
        across, beside = pair_ends(ends, advance)
        beside += same_end_links(ends)
    with progress("Estimating lines", len(ends)) as advance:
        lines = find_lines(ends, across, beside, advance)
    if not lines and not path.exists():
        raise RecordError(f"{heap}: no record has a line's currents. `faultloc inspect` lists a record's channels.")
    clocks = clock_offsets([*(line.link for line in lines if line.link), *beside])
    taken = {*config.circuits, *(file.stem.lower() for file in site.glob("circuits/*"))}
    circuits = plan_circuits(lines, config, taken)
    written = _write(_texts(path, config, circuits, clocks, encoding))
    events = past_events(circuits)
    with progress("Calibrating", len(events)) as advance:
        learnt = learn(events, load_config(path), advance)
    not_lines = {recorder: others for recorder, (_, others) in sorted_out.items()}
    notes = Notes(
        recorders=recorders,
        circuits=circuits,
        clocks=clocks,
        not_lines=not_lines,
        learnt=learnt,
        unread=unread,
        unlisted=[end for end in ends if end.best_record.lacks_terminal],
    )
    if written:
        (site / "inbox").mkdir(exist_ok=True)
        earlier = f"\nFrom an earlier run:\n\n{read_text(site / NOTES_FILE)}" if (site / NOTES_FILE).exists() else ""
        write_atomically(site / NOTES_FILE, printable(notes.text()) + earlier)
    return SiteDraft(notes, written)


def _survey(
    heap: Path, config: Config, encoding: str | None, progress: Progress, unread: list[str]
) -> list[RecordSummary]:
    if not heap.exists():
        raise ConfigError(f"{heap}: does not exist. Give --from the folder that holds the records.")
    unread += map(str, listing_failures([str(heap)]))
    paths = [path for path in record_paths([str(heap)]) if not Path(path).is_dir()]
    places, records = listed(paths, lambda error: unread.append(str(error))), []
    with progress("Reading records", len(places)) as advance:
        for path, member in places:
            try:
                records.append(summarise(path, member, config, encoding))
            except RecordError as error:
                unread.append(str(error))
            advance(1)
    if not records:
        cure = "Give --from a folder of COMTRADE, PQDIF or SEL files."
        raise RecordError("\n".join([*unread[:5], f"{heap}: holds no record that can be used. {cure}"]))
    return records


def _texts(
    path: Path,
    config: Config,
    circuits: Sequence[PlannedCircuit],
    clocks: dict[Recorder, ClockOffset],
    encoding: str | None,
) -> dict[Path, str]:
    """Every file's new text, the config last. Nothing is written until all of them are known."""
    texts: dict[Path, str] = {}
    for circuit in circuits:
        if not circuit.configured:
            texts[path.parent / "circuits" / f"{circuit.name}.yaml"] = "\n".join([*entries.circuit_file(circuit), ""])
        elif (file := config.circuits[circuit.name].file).suffix.lower() != ".dss":
            unit = read_spec(file).length_unit
            if added := [
                text for line in circuit.lines if not line.configured for text in entries.line_entry(line, unit)
            ]:
                texts[file] = with_entries(texts.get(file) or read_text(file), file, "lines", added)
    new = [text for circuit in circuits if not circuit.configured for text in entries.circuit_entry(circuit)]
    recorders = [
        text
        for circuit in circuits
        for recorder in circuit.recorders
        for text in entries.recorder_entry(recorder, circuit, clocks.get(recorder), encoding)
    ]
    if recorders:
        text = read_text(path) if path.exists() else rendered("faultloc.yaml.j2", None)
        texts[path] = with_entries(with_entries(text, path, "circuits", new), path, "recorders", recorders)
    return texts


def _write(texts: dict[Path, str]) -> list[Path]:
    """A file that was there keeps its line ends, its rights and any link to it, and a copy is left beside it."""
    for path, text in texts.items():
        if not path.exists():
            write_atomically(path, printable(text))
            continue
        copy = path.with_name(f"{path.name}.before-init")
        shutil.copy2(path, copy)
        path.write_text(printable(text), encoding="utf-8", newline="\r\n" if b"\r\n" in copy.read_bytes() else "\n")
    return list(texts)
