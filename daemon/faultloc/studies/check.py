"""Everything that is wrong with a config, its circuits and the records that it is to take."""

import contextlib
import os
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from itertools import combinations, islice
from pathlib import Path

from faultloc.causes.stroke_files import read_strokes, stroke_paths
from faultloc.config import Config, RecorderConfig, Relay, TerminalConfig, WebhookConfig
from faultloc.config.recorders import folded
from faultloc.config.root import salvage_config
from faultloc.errors import FaultlocError, RecordError, suggestion
from faultloc.files.yaml_schema import Key
from faultloc.files.zones import time_zone
from faultloc.findings import Finding
from faultloc.network.circuit import Circuit
from faultloc.network.plausibility import implausibilities
from faultloc.pipeline.across_clocks import group_across_clocks
from faultloc.pipeline.analysed_record import analyse_record
from faultloc.pipeline.batch import listed
from faultloc.pipeline.circuit_dates import Until, written_date
from faultloc.pipeline.events import locate_event
from faultloc.pipeline.library import Library, has_end, terminal_problems_in
from faultloc.pipeline.recorders import matching_recorders
from faultloc.pipeline.signature import signature
from faultloc.pipeline.slips.line_data import line_data_slips
from faultloc.pipeline.terminals import terminals_in
from faultloc.records import Member, is_record_path, read_record
from faultloc.records.folders import record_files_under
from faultloc.reporting.finding_text import full_text
from faultloc.reporting.posts import post_template
from faultloc.reporting.templating import template_problems

SAMPLED_RECORDS, SAMPLED_STROKE_FILES = 300, 20


@dataclass(frozen=True)
class Caution:
    text: str
    where: str = ""  # the files that it is about, unless the text names them
    code: str = ""  # of its finding

    def __str__(self) -> str:
        return f"{self.where}: {self.text}" if self.where else self.text

    @property
    def kind(self) -> tuple[str, str]:
        """Cautions are alike when they have one code and one cure, which is their last sentence."""
        return self.code, self.text.rpartition(". ")[2]


@dataclass
class Verdict:
    problems: list[str] = field(default_factory=list)
    cautions: list[Caution] = field(default_factory=list)
    circuits: list[str] = field(default_factory=list)  # a sentence for each that loads
    records: list[str] = field(default_factory=list)  # a sentence for each that suits its recorder
    strokes: int | None = None
    unchecked_recorders: list[str] = field(default_factory=list)

    def caution(self, text: str, where: object = "") -> None:
        self.cautions.append(Caution(text, str(where)))

    def add_findings(self, where: object, findings: Iterable[Finding]) -> None:
        self.cautions += [Caution(full_text(finding), str(where), finding.code) for finding in findings]


def check(path: Path, samples: Sequence[str]) -> Verdict:
    """Channels are checked on the given records, or with none on the newest watched one of each terminal."""
    config, problems = salvage_config(path)
    verdict, library, document = Verdict(problems), Library(config), config.document
    located = [*_overlaps(config), *_delivery_problems(config, library, verdict)]
    if config.watch.folders:
        located += config.service_problems()
    verdict.problems += [document.problem(key, text) for key, text in located]
    verdict.cautions += [Caution("is not there now.", str(own)) for own in config.watch.folders if not own.is_dir()]
    for name in config.circuits:
        verdict.problems += [document.problem(key, text) for key, text in _terminals(library, name)]
        for until, entry in library.entries(name).items():
            verdict.problems += entry.problems
            if entry.circuit:
                _check_circuit(config, name, until, entry.circuit, verdict)
    _check_strokes(config, verdict)
    given = listed(samples, lambda error: verdict.caution(str(error)))
    _check_records(library, given if samples else _newest_records(config), verdict)
    return verdict


def _check_circuit(config: Config, name: str, until: Until, circuit: Circuit, verdict: Verdict) -> None:
    file, network = (config.earlier_circuits(name)[until] if until else config.circuits[name]).file, circuit.network
    for oddity in implausibilities(circuit):
        if oddity.impossible:
            verdict.problems.append(f"{file}: {oddity.text}")
        else:
            verdict.caution(oddity.text, file)
    for line in network.lines.values():
        verdict.add_findings(file, line_data_slips(network, line))
    verdict.add_findings(file, network.notes)
    verdict.cautions += map(Caution, circuit.left_out)
    lines = sum(line.faultable for line in network.lines.values())
    title = f"{name} until {written_date(config, until)}" if until else name
    sentence = f"Circuit {title}: {lines} lines, {len(network.sources) or 'no'} sources."
    # A monitored line may have been built since, so in an earlier circuit it is no problem that it is missing.
    recorders = [recorder for recorder in config.recorders.values() if until and recorder.circuit == name]
    ends = {f"{own.line} at {own.bus}" for item in recorders for own in item.terminals if not has_end(network, own)}
    if ends:
        sentence += f" It has no {' and no '.join(sorted(ends))}, so those channels are not used before that date."
    verdict.circuits.append(sentence)


def _check_strokes(config: Config, verdict: Verdict) -> None:
    if not config.lightning.files:
        return
    paths = stroke_paths(config.lightning.files)[-SAMPLED_STROKE_FILES:]
    files = [read_strokes(path, time_zone(config.lightning.time_zone)) for path in paths]
    verdict.problems += [file.problem for file in files if file.problem]
    if files:
        verdict.strokes = sum(len(file.strokes) for file in files)
    else:
        verdict.caution(config.document.problem(("lightning", "files"), "matches no file now."))


def circuit_problems(library: Library, name: str) -> list[str]:
    """What is wrong besides today's files: the terminals that do not fit, and the files of other dates."""
    known = library.entry(name).problems
    dated = (text for entry in library.entries(name).values() for text in entry.problems if text not in known)
    return [*(f"Recorder {key[1]}: {text}" for key, text in _terminals(library, name)), *dict.fromkeys(dated)]


def _terminals(library: Library, name: str) -> Iterator[tuple[Key, str]]:
    circuit = library.entries(name)[None].circuit
    for title, recorder in library.config.recorders.items():
        if circuit and recorder.circuit == name:
            yield from terminal_problems_in(library.config, title, circuit.network)


def _overlaps(config: Config) -> Iterator[tuple[Key, str]]:
    for (first, ours), (second, theirs) in combinations(config.recorders.items(), 2):
        if _takes_all_of(ours, theirs) or _takes_all_of(theirs, ours):
            cure = "Give each a `station`, `device`, `relay_id` or `path` that the other's records do not have."
            yield ("recorders", second), f"matches the same files as {first}. {cure}"


def _takes_all_of(wide: RecorderConfig, narrow: RecorderConfig) -> bool:
    pairs = ((wide.station, narrow.station), (wide.device, narrow.device), (wide.relay_id, narrow.relay_id))
    if any(ours is not None and folded(ours) != folded(theirs or "\0") for ours, theirs in pairs):
        return False
    return wide.path is None or (narrow.path is not None and fnmatchcase(folded(narrow.path), folded(wide.path)))


def _delivery_problems(config: Config, library: Library, verdict: Verdict) -> Iterator[tuple[Key, str]]:
    for key, section in _servers(config):
        if section.ca_file and not section.ca_file.is_file():
            yield (*key, "ca_file"), f"{section.ca_file} does not exist. Check the path."
        try:
            section.secret()
        except FaultlocError as error:  # it may be there for the service's user alone
            verdict.caution(config.document.problem(key, str(error)))
        if isinstance(section, WebhookConfig):
            yield from _post_template_problems(key, section)
        elif section.oauth:
            files = {"ca_file": section.oauth.ca_file, "refresh_token_file": section.oauth.refresh_token_file}
            for name in (name for name, file in files.items() if file and not os.access(file, os.R_OK)):
                text = f"{files[name]} cannot be read. Check the path and its rights."
                verdict.caution(config.document.problem((*key, "oauth", name), text))
        elif section.username and section.security == "none":
            text = "is none, so the password is sent bare."
            verdict.caution(config.document.problem((*key, "security"), text))
    if not config.email:
        return
    if config.email.templates:
        yield from ((("email", "templates"), text) for text in template_problems(config.email.templates))
    circuits = [entry.circuit for name in config.circuits for entry in library.entries(name).values()]
    lines = {line for circuit in circuits if circuit for line in circuit.network.lines}
    for index, route in enumerate(config.email.routes):
        for line in set(route.lines) - lines if all(circuits) else ():
            yield ("email", "routes", index, "lines"), f"no circuit has a line {line}. {suggestion(line, lines)}"


def _servers(config: Config) -> Iterator[tuple[Key, Relay | WebhookConfig]]:
    if config.email:
        yield from zip((("email",), ("email", "fallback")), config.email.relays, strict=False)
    if config.webhook:
        yield ("webhook",), config.webhook
    yield from ((("webhooks", name), webhook) for name, webhook in config.webhooks.items())


def _post_template_problems(key: Key, webhook: WebhookConfig) -> Iterator[tuple[Key, str]]:
    try:
        if webhook.template:
            post_template(webhook.template)
    except FaultlocError as error:
        yield (*key, "template"), str(error)


def _newest_records(config: Config) -> list[tuple[str, Member]]:
    dated = []
    for folder in config.watch.folders:
        for entry in record_files_under(folder, str(config.data_dir.resolve())):
            with contextlib.suppress(OSError):
                if is_record_path(Path(entry.path)):
                    dated.append((entry.stat().st_mtime, entry.path))
    newest, seen = [], dict[str, set[TerminalConfig]]()
    # Within a file, the last record is the newest.
    files = [path for _, path in sorted(dated, reverse=True)[:SAMPLED_RECORDS]]
    places = (place for path in files for place in reversed(listed([path], lambda _: None)))
    for path, member in islice((place for place in places if place[1].whole), SAMPLED_RECORDS):
        for name in matching_recorders(config, Path(path), path, member)[:1]:
            recorder = config.recorders[name]
            if name not in seen or not seen[name].issuperset(recorder.terminals):
                held = _terminals_held(path, member, name, recorder)
                if name not in seen or held - seen[name]:
                    newest.append((path, member))
                    seen.setdefault(name, set()).update(held)
    return newest


def _terminals_held(path: str, member: Member, name: str, recorder: RecorderConfig) -> set[TerminalConfig]:
    """An entry's only terminal counts as held, since no older record is needed to check it."""
    if len(recorder.terminals) == 1:
        return set(recorder.terminals)
    try:
        record = read_record(Path(path), member, encoding=recorder.encoding)
        return set(terminals_in(record, name, recorder)[0].terminals)
    except FaultlocError:  # Checking the record will say what is wrong.
        return set()


def _check_records(library: Library, places: Sequence[tuple[str, Member]], verdict: Verdict) -> None:
    seen, tied = defaultdict[str | None, set[TerminalConfig]](set), []
    for file, member in places:
        path = member.named(file)
        try:
            analysed = analyse_record(library, Path(file), file, member=member)
        except RecordError as error:
            verdict.caution(str(error))
            continue
        seen[analysed.name].update(analysed.recorder.terminals if analysed.recorder else ())
        # The service goes on without a terminal that seems misspelt, but it is as much an error as an obstacle is.
        errors = [own for own in analysed.warnings if own.code == "terminal_left_out"]
        verdict.problems += [f"{path}: {full_text(error)}" for error in (analysed.obstacle, *errors) if error]
        warnings = (*analysed.warnings, *analysed.disturbance.warnings)
        verdict.add_findings(path, (warning for warning in warnings if warning not in errors))
        if not analysed.obstacle:
            verdict.records.append(f"Recorder {analysed.title}: its channels are in {path}.")
            tied.append((file, member, signature(analysed)))
    suspects: dict[str, Caution] = {}
    for group in group_across_clocks([item for _, _, item in tied]):
        together = [analyse_record(library, Path(tied[n][0]), tied[n][0], member=tied[n][1]) for n in group]
        for event in (located.event for located in locate_event(together, library)):
            for suspect in event.suspects:
                suspects.setdefault(suspect.text, Caution(suspect.text, ", ".join(event.records), suspect.code))
    said = {caution.text for caution in verdict.cautions}
    verdict.cautions += [caution for text, caution in suspects.items() if text not in said]
    _check_coverage(library.config, seen, verdict)


def _check_coverage(config: Config, seen: Mapping[str | None, set[TerminalConfig]], verdict: Verdict) -> None:
    """A terminal that no record holds is either in a file that was not checked, or has all its names wrong."""
    for name, recorder in config.recorders.items():
        if name not in seen:
            verdict.unchecked_recorders.append(name)
            continue
        for index, terminal in enumerate(recorder.terminals):
            if terminal not in seen[name]:
                text = (
                    f"no record that was checked has all the channels of this terminal of line "
                    f"{terminal.line}. Check a file that has them, or correct their names."
                )
                verdict.caution(config.document.problem(("recorders", name, "terminals", index), text))
