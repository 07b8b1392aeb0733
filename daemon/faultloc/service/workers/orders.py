"""What passes between the service and its workers."""

from dataclasses import dataclass, field
from pathlib import Path

from faultloc.config import Config
from faultloc.event import Choice, Event
from faultloc.network.calibration import Calibration, Route
from faultloc.records import Member
from faultloc.store.choices import Revising
from faultloc.store.records import ON_REQUEST, URGENCY_ON_REQUEST
from faultloc.studies.calibration.history import PastEvent

OLD_S = 86_400  # recorders that are polled by modem deliver within a day
# In the order of their turns, by a record's `crowded` or an event's `urgency`.
# A heap of old records is read through before it is located, which finds any fresh ones in it.
QUEUES = (
    ("read", 0),
    ("locate", 0),
    ("locate", 1),
    ("read", 1),
    ("locate", 2),
    ("read", ON_REQUEST),
    ("locate", URGENCY_ON_REQUEST),
)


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
    for_digest: bool = False  # which shows no picture
    choices: dict[int, tuple[Choice, ...]] = field(default_factory=dict)  # by the record's id
    revising: Revising | None = None


@dataclass(frozen=True)
class Recalibrate:
    """Gives `Recalibrated`."""

    circuit: str
    events: tuple[PastEvent, ...]
    in_use: Calibration | None  # which the new routes must beat; with None, the nameplate


Order = Warm | CheckConfig | ReadRecord | Locate | Recalibrate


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
class Recalibrated:
    routes: list[Route]  # those that predict better
    files: tuple[Path, ...]  # that the circuit was read from


@dataclass(frozen=True)
class Crashed:
    cause: str
    exit_code: int | None = field(default=None, repr=False)  # of the worker, where it ended
