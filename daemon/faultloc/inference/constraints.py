"""What an engineer has decided of an event. It limits the search, and the evidence decides the rest."""

from dataclasses import dataclass

from faultloc.kinds import FAULTED, FaultType, Kind


@dataclass(frozen=True)
class Constraints:
    kind: Kind | None = None
    fault_type: FaultType | None = None  # in ABC order, as all types in the analysis are
    line: str | None = None

    def __bool__(self) -> bool:
        return bool(self.kind or self.fault_type or self.line)

    def allows(self, kind: Kind) -> bool:
        """A line means a fault on that line, and a type means a fault somewhere."""
        if self.kind or self.line:
            return kind == (self.kind or "fault")
        return not self.fault_type or kind in (*FAULTED, "unknown")
