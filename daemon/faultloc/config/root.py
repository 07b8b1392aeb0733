"""The top of the configuration, and the checks that need no circuit."""

import re
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, PrivateAttr, model_validator

from faultloc.config.delivery import EmailConfig, WebhookConfig, web_address
from faultloc.config.recorders import RecorderConfig, TerminalConfig
from faultloc.errors import ConfigError, suggestion
from faultloc.files.yaml_schema import Document, Key, Listed, RelativePath, Section, TimeZone, lower, read_yaml
from faultloc.files.zones import time_zone
from faultloc.network.geography.tower_file import TowerFile
from faultloc.network.outages import Time
from faultloc.network.uncertainty import ModelUncertainty
from faultloc.network.yaml.spec import Name, Unit

Seconds = Annotated[float, Field(gt=0, le=1e6)]
Factor = Annotated[float, Field(ge=0.2, le=5)]


def _likely_year(time: datetime) -> datetime:
    if not 1900 < time.year < 3000:
        raise ValueError(f"is in the year {time.year}. Correct it")
    return time


class EarlierCircuit(Section):
    """The circuit as it was before a change."""

    until: Annotated[Time, AfterValidator(_likely_year)]
    file: RelativePath
    towers: dict[Name, TowerFile] = Field(default_factory=dict)


class CircuitConfig(Section):
    file: RelativePath
    earlier: tuple[EarlierCircuit, ...] = ()
    length_unit: Unit | None = None
    depth: Annotated[int, Field(ge=1, le=100)] | None = None
    outages: RelativePath | None = None
    outages_sheet: str | None = None
    date_order: Annotated[Literal["day_first", "month_first"], BeforeValidator(lower)] | None = None
    towers: dict[Name, TowerFile] = Field(default_factory=dict)
    uncertainty: ModelUncertainty = ModelUncertainty()
    z0_scale: Factor = 1
    k_factor: Factor = 1
    filter: Annotated[Literal["fit", "cosine", "mimic"], BeforeValidator(lower)] = "fit"


class WatchConfig(Section):
    folders: Annotated[tuple[RelativePath, ...], Listed] = ()
    poll_s: Seconds | None = None
    rescan_s: Seconds = 60
    settle_s: Annotated[float, Field(ge=0, le=3600)] = 0.4
    incomplete_s: Seconds = 600


def _rclone_path(text: str) -> str:
    """A connection string is refused, because its password would show in the list of processes and in the log."""
    if not re.fullmatch(r"\w[\w .-]*:.*", text) or not text.isprintable():
        raise ValueError("should be a remote from `rclone_config` and a folder on it, as in alder-dfr:/records")
    return text


def _folder_names(sources: dict[str, str]) -> dict[str, str]:
    for name in sources:
        if not re.fullmatch(r"\w[\w.-]{0,99}", name):
            raise ValueError(f"has the name {name!r}, which is to be a folder's. Use letters, digits, - and _")
    return sources


class CollectConfig(Section):
    sources: Annotated[
        dict[str, Annotated[str, AfterValidator(_rclone_path)]], Field(min_length=1), AfterValidator(_folder_names)
    ]
    rclone_config: RelativePath = Field(default=Path("rclone.conf"), validate_default=True)
    folder: RelativePath | None = None
    every_s: Annotated[int, Field(ge=1, le=86_400)] = 60
    timeout_s: Seconds = 300


class LightningConfig(Section):
    files: Annotated[tuple[RelativePath, ...], Listed] = ()
    distance_km: Annotated[float, Field(gt=0, le=20)] = 2
    time_zone: TimeZone = "UTC"


class WorkersConfig(Section):
    count: Annotated[int, Field(ge=1, le=64)] = 2
    timeout_s: Seconds = 180
    memory_mb: Annotated[int, Field(ge=500)] = 4000


class Config(Section):
    circuits: dict[str, CircuitConfig] = Field(default_factory=dict)
    recorders: dict[str, RecorderConfig] = Field(default_factory=dict)
    watch: WatchConfig = WatchConfig()
    collect: CollectConfig | None = None
    data_dir: RelativePath = Field(default=Path("var"), validate_default=True)
    email: EmailConfig | None = None
    webhook: WebhookConfig | None = None
    webhooks: dict[Name, WebhookConfig] = Field(default_factory=dict)
    lightning: LightningConfig = LightningConfig()
    time_zone: TimeZone = "UTC"
    length_unit: Unit | None = None
    report_url: Annotated[str, AfterValidator(web_address)] | None = None
    workers: WorkersConfig = WorkersConfig()
    retention_days: Annotated[float, Field(ge=1, lt=1e5)] | None = None
    calibration: RelativePath | None = None
    auto_calibrate: bool = True
    _document: Document = PrivateAttr(default_factory=lambda: Document(Path("config")))

    @model_validator(mode="after")
    def _place_secrets(self) -> Self:
        for relay in self.email.relays if self.email else ():
            if relay.oauth:
                relay.oauth._secrets_folder = self.data_dir / "secrets"
        return self

    @property
    def document(self) -> Document:
        """The file and the line of each key, to name them in messages."""
        return self._document

    @property
    def calibration_file(self) -> Path:
        """The one that is named, or else the one that the service keeps, which may not exist."""
        return self.calibration or self.data_dir / "calibration" / "calibration.yaml"

    @property
    def collect_folder(self) -> Path:
        """Only for a config without `service_problems`."""
        return (self.collect and self.collect.folder) or self.watch.folders[0] / "collected"

    @property
    def all_webhooks(self) -> dict[str, WebhookConfig]:
        """By the name of each one's channel in the outbox."""
        named = {f"webhook:{name}": webhook for name, webhook in self.webhooks.items()}
        return {"webhook": self.webhook} | named if self.webhook else named

    @property
    def circuits_folder(self) -> Path:
        """Where the service keeps what it needs to remember of the circuits' files."""
        return self.data_dir / "circuits"

    def earlier_circuits(self, name: str) -> dict[datetime, EarlierCircuit]:
        """The circuit's `earlier` entries by their `until` in UTC, the oldest first."""
        entries = {self._in_utc(entry.until): entry for entry in self.circuits[name].earlier}
        return dict(sorted(entries.items()))

    def _in_utc(self, time: datetime) -> datetime:
        return time.replace(tzinfo=time.tzinfo or time_zone(self.time_zone)).astimezone(UTC)

    def date_problems(self) -> Iterator[tuple[Key, str]]:
        for name, circuit in self.circuits.items():
            times = [self._in_utc(entry.until) for entry in circuit.earlier]
            for index, time in enumerate(times):
                if (first := times.index(time)) < index:
                    text = f"is the same as that of entry {first + 1}. Correct one date, or remove one entry."
                    yield ("circuits", name, "earlier", index, "until"), text

    def without_secrets(self) -> "Config":
        """For the workers, which send nothing. A webhook's URL may be a secret too."""
        email = self.email.model_copy(update={"password": None, "fallback": None}) if self.email else None
        return self.model_copy(update={"email": email, "webhook": None, "webhooks": {}})

    def name_problems(self, circuits: set[str]) -> Iterator[tuple[Key, str]]:
        for name, recorder in self.recorders.items():
            if recorder.circuit not in circuits:
                cure = suggestion(recorder.circuit, sorted(circuits))
                yield ("recorders", name, "circuit"), f"there is no circuit {recorder.circuit}. {cure}"
            for index, terminal in enumerate(recorder.terminals):
                if text := self._lender_problem(recorder, terminal):
                    yield ("recorders", name, "terminals", index, "voltages_from"), text
        for index, route in enumerate(self.email.routes if self.email else ()):
            for name in set(route.circuits) - circuits:
                cure = suggestion(name, sorted(circuits))
                yield ("email", "routes", index, "circuits"), f"there is no circuit {name}. {cure}"

    def _lender_problem(self, recorder: RecorderConfig, terminal: TerminalConfig) -> str | None:
        if not (name := terminal.voltages_from):
            return None
        if name not in self.recorders:
            return f"there is no recorder {name}. {suggestion(name, sorted(self.recorders))}"
        lender = self.recorders[name]
        measured = {item.bus for item in lender.terminals if item.voltages or item.line_voltages}
        if lender.circuit != recorder.circuit or terminal.bus not in measured:
            return f"{name} has no voltages at bus {terminal.bus} of circuit {recorder.circuit}. Name one that has."
        return None

    def service_problems(self) -> Iterator[tuple[Key, str]]:
        """What `faultloc run` cannot start with."""
        if not self.watch.folders:
            yield ("watch", "folders"), "is missing. List the folders that the recorders write to."
        for index, folder in enumerate(self.watch.folders):
            if folder.resolve().is_relative_to(self.data_dir.resolve() / "archive") or folder == self.data_dir:
                yield ("watch", "folders", index), "holds faultloc's own files. Choose a folder outside `data_dir`."
        target = self.collect.folder if self.collect else None
        if target and not any(target.resolve().is_relative_to(folder.resolve()) for folder in self.watch.folders):
            yield (
                ("collect", "folder"),
                "is in no watched folder, so its records would not be read. Choose one that is.",
            )


def load_config(path: Path) -> Config:
    config, problems = salvage_config(path)
    if problems:
        raise ConfigError("\n".join(problems))
    return config


def salvage_config(path: Path) -> tuple[Config, list[str]]:
    """The parts of a config that are valid, and what is wrong with the rest."""
    document = read_yaml(path)
    if not isinstance(document.values, dict) or not document.values:
        document.refuse([((), "has no `key: value` entries. `faultloc init` writes a config to start from.")])
    cure = "is ~, which YAML reads as no value. Write ~/ for the home folder, or remove the key."
    document.refuse((key, cure) for key in (("data_dir",), ("watch", "folders")) if key in document.tildes)
    named = set(document.values["circuits"]) if isinstance(document.values.get("circuits"), dict) else set()
    by_name = ("circuits", "recorders", "webhooks")
    config, problems = document.salvage(Config, lambda key: key[: 2 if key[0] in by_name else 1])
    problems += [document.problem(key, text) for key, text in (*config.name_problems(named), *config.date_problems())]
    usable = {name: item for name, item in config.recorders.items() if item.circuit in config.circuits}
    config = config.model_copy(update={"recorders": usable})
    config._document = Document(path, None, document.lines)  # without the values, which may hold a password
    return config, problems
