"""How the service is doing, for `faultloc status`, the recorder page and Prometheus."""

import contextlib
import json
import sqlite3
import time
from dataclasses import asdict, dataclass, field

from prometheus_client import CollectorRegistry, Gauge, generate_latest

from faultloc.config import Config
from faultloc.errors import StoreError
from faultloc.files.atomic import write_atomically
from faultloc.reporting.index import RecorderHealth
from faultloc.service.collection_status import collection_troubles
from faultloc.service.disk import denial, disk_trouble
from faultloc.store import lock, records
from faultloc.store.database import Database

STALLED_S, LATE_MAIL_S = 120, 600


@dataclass(frozen=True)
class Heartbeat:
    """What only the running service knows."""

    time: float
    pid: int
    ready: bool  # every worker has loaded every circuit
    arriving: int
    worker_pids: list[int]
    troubles: list[str]
    critical: list[str] = field(default_factory=list)
    oldest_waiting_s: float = 0.0
    uptime_s: float | None = None  # the machine's, which no setting of its clock moves

    @property
    def age_s(self) -> float:
        return time.time() - self.time if self.uptime_s is None else time.monotonic() - self.uptime_s

    def write(self, database: Database) -> None:
        write_atomically(database.folder / "pulse.json", json.dumps(asdict(self)))


@dataclass
class Status:
    running: bool = False
    ready: bool = False
    events: int = 0
    backlog: int = 0
    incomplete: int = 0
    quarantined: int = 0
    undelivered: int = 0
    refused: int = 0
    oldest_undelivered_s: float = 0.0
    oldest_waiting_s: float = 0.0
    critical: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def status_from_outside(config: Config) -> Status:
    """For the command. It changes nothing in the data folder, and one that cannot be read is a critical finding."""
    found = Status()
    try:
        found.running = lock.is_held(config.data_dir)
        return status(config, Database.existing(config.data_dir, "read"))
    except StoreError as error:
        found.critical.append(str(error))
    except (OSError, sqlite3.Error) as error:
        cure = "Check its rights and the disk, and run the command as the faultloc user."
        found.critical.append(f"The data folder {config.data_dir} cannot be read ({error}). {cure}")
    return found


def status(config: Config, database: Database | None) -> Status:
    found = Status(running=lock.is_held(config.data_dir))
    if not found.running:
        found.critical.append("The service is not running.")
        found.warnings += [trouble.text for trouble in collection_troubles(config)]  # or else the heartbeat has them
    if database is None:
        return found
    now = time.time()
    found.events = database.value("SELECT count(*) FROM events INDEXED BY events_by_time WHERE time IS NOT NULL")
    found.backlog = records.backlog(database)
    found.incomplete, found.quarantined = (
        database.value("SELECT count(*) FROM records WHERE state = ?", state) for state in ("failed", "quarantined")
    )
    outgoing_messages, oldest = database.rows("SELECT count(*), min(made) FROM outbox WHERE state = 'waiting'")[0]
    found.undelivered = outgoing_messages + database.value("SELECT count(*) FROM alerts WHERE pending IS NOT NULL")
    found.oldest_undelivered_s = max(now - (oldest or now), 0.0)
    found.refused = database.value("SELECT count(*) FROM outbox WHERE state = 'refused' AND made > ?", now - 86_400)
    with contextlib.suppress(OSError, ValueError, TypeError):
        heartbeat = Heartbeat(**json.loads((database.folder / "pulse.json").read_text()))
        if found.running:
            found.ready, found.backlog = heartbeat.ready, found.backlog + heartbeat.arriving
            found.warnings += heartbeat.troubles
            found.critical += heartbeat.critical
            found.oldest_waiting_s = heartbeat.oldest_waiting_s
            if heartbeat.age_s > STALLED_S:
                found.critical.append(f"The service has not moved for {heartbeat.age_s:.0f} s.")
    # A service that cannot write to its folder cannot write that either.
    disk = disk_trouble(database.folder, denial(database))
    if disk and disk.critical and disk.text not in found.critical:
        found.critical.append(disk.text)
    if found.oldest_undelivered_s > LATE_MAIL_S:
        found.critical.append(f"A message has waited for {found.oldest_undelivered_s / 60:.0f} minutes.")
    recent = database.value("SELECT count(*) FROM records WHERE state = 'quarantined' AND arrived > ?", now - 86_400)
    if recent:
        found.warnings.append(f"{recent} records of the last day are in quarantine.")
    if found.refused:
        found.warnings.append(f"{found.refused} messages of the last day were refused for good.")
    found.warnings += [f"Recorder {item.name} is silent." for item in recorder_health(config, database) if item.silent]
    return found


def recorder_health(config: Config, database: Database) -> list[RecorderHealth]:
    now, found = time.time(), []
    started = database.value("SELECT arrived FROM records ORDER BY id LIMIT 1") or now
    for name, recorder in config.recorders.items():
        last = database.row("SELECT arrived, event FROM records WHERE recorder = ? ORDER BY arrived DESC LIMIT 1", name)
        count = database.value(
            "SELECT count(*) FROM records WHERE recorder = ? AND arrived > ?", name, now - 30 * 86_400
        )
        sql = "SELECT json_extract(body, '$.warnings') FROM events WHERE id = ?"
        warnings = json.loads(database.value(sql, last["event"]) or "[]") if last else []
        quiet_s = now - (last["arrived"] if last else started)
        silent = recorder.silent_days is not None and quiet_s > recorder.silent_days * 86_400
        found.append(
            RecorderHealth(
                name=name,
                circuit=recorder.circuit,
                last_arrival=last["arrived"] if last else None,
                records_in_30_days=count,
                silent=silent,
                warnings=warnings,
            )
        )
    return found


def write_metrics(config: Config, database: Database) -> None:
    """A file for the text collector of Prometheus's node exporter."""
    found, registry = status(config, database), CollectorRegistry()
    for name, meaning, value in (
        ("heartbeat_timestamp_seconds", "When this file was written", time.time()),
        ("events", "Stored events", found.events),
        ("backlog", "Records and events that wait for a worker", found.backlog),
        ("oldest_waiting_seconds", "Age of the oldest work that waits for a worker", found.oldest_waiting_s),
        ("records_incomplete", "Records that are not whole yet", found.incomplete),
        ("records_quarantined", "Records in quarantine", found.quarantined),
        ("messages_undelivered", "Alerts and messages that wait", found.undelivered),
        ("oldest_undelivered_seconds", "Age of the oldest waiting message", found.oldest_undelivered_s),
        ("problems", "Warnings and critical findings of faultloc status", len(found.warnings + found.critical)),
        ("critical", "Critical findings of faultloc status", len(found.critical)),
    ):
        Gauge(f"faultloc_{name}", meaning, registry=registry).set(value)
    last = Gauge(
        "faultloc_last_record_timestamp_seconds", "When a record last arrived", ["recorder"], registry=registry
    )
    for item in recorder_health(config, database):
        last.labels(item.name).set(item.last_arrival or 0)
    staged = database.folder / ".metrics"
    write_atomically(staged, generate_latest(registry))
    staged.chmod(0o644)  # the exporter runs as another user, and the unit's umask shuts those out
    staged.replace(database.folder / "metrics.prom")
