"""What passes between the service and its workers."""

from dataclasses import dataclass
from pathlib import Path

from faultloc.config import Config
from faultloc.event import Event
from faultloc.records import Member

OLD_S = 86_400  # recorders that are polled by modem deliver within a day


@dataclass(frozen=True)
class Stored:
    id: int
    path: Path  # in the archive
    source: str
    arrived: float
    imported: bool
    member: Member | None  # in a file of several records

    @property
    def named(self) -> str:
        return self.member.named(self.source) if self.member else self.source


@dataclass(frozen=True)
class Warm:
    """Load a circuit ahead of its first fault. Gives its problems."""

    circuit: str


@dataclass(frozen=True)
class CheckConfig:
    """Gives the problems that a new config has and the current one does not."""

    config: Config


@dataclass(frozen=True)
class ReadRecord:
    """Gives a record's signature as JSON, `Opened` for a file of several records, or `Unreadable`."""

    record: Stored
    cautious: bool  # without circuits, after they seem to have crashed a worker


@dataclass(frozen=True)
class Locate:
    """Gives a `Finished` for each fault that the records show."""

    event_id: str
    revision: int
    changes: int  # how many changes to the event this covers
    records: tuple[Stored, ...]
    announce: bool
    cautious: bool


Order = Warm | CheckConfig | ReadRecord | Locate


@dataclass(frozen=True)
class Opened:
    members: tuple[Member, ...]


@dataclass(frozen=True)
class Unreadable:
    reason: str
    incomplete: bool


@dataclass(frozen=True)
class Finished:
    event: Event
    record_ids: tuple[int, ...]
    html: str
    picture: bytes | None


@dataclass(frozen=True)
class Crashed:
    cause: str
