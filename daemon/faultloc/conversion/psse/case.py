"""A RAW file with its sequence data and its buses, on their way into a draft."""

import cmath
import math
import re
from dataclasses import dataclass

from faultloc.conversion.draft import KV_RANGE, Draft, clean_name
from faultloc.conversion.psse.raw import Raw
from faultloc.conversion.psse.seq import Seq
from faultloc.conversion.psse.text import Record

ISOLATED = 4


@dataclass(frozen=True)
class Bus:
    number: int
    name: str
    kv: float
    volts: complex  # per unit, as the power flow left it
    live: bool


class Case:
    def __init__(self, raw: Raw, seq: Seq, draft: Draft) -> None:
        self.raw, self.seq, self.draft = raw, seq, draft
        # A power flow case means a charging of zero. An export of a short-circuit program may have none at all.
        self.charged = any(record.number(5) for record in raw.sections["branch"])
        self._buses: dict[int, Bus] = {}
        for record in raw.sections["bus"]:
            bus = _bus(record, raw.revision)
            if self._buses.setdefault(bus.number, bus) is not bus:
                raise record.error(f"bus {bus.number} is listed twice. Remove one.")
            draft.kv[bus.name] = bus.kv

    def bus(self, record: Record, place: int = 0) -> Bus:
        number = abs(record.whole(place))
        if number not in self._buses:
            raise record.error(f"bus {number} is not in the bus data. Export the files from one case, with all buses.")
        return self._buses[number]

    def in_service(self, kind: str, name: str, status: int, *buses: Bus) -> bool:
        """An element that is not in service is listed."""
        if status and all(bus.live for bus in buses):
            return True
        self.draft.note("Left out", f"{kind} out of service", name)
        return False

    def base_ohm(self, kv: float) -> float:
        return kv**2 / self.raw.base_mva


def element_name(*parts: int | str) -> str:
    return clean_name("_".join(map(str, parts))).replace(" ", "_")


def _bus(record: Record, revision: int) -> Bus:
    number, kv = record.whole(0), record.number(2)
    if number <= 0:
        raise record.unexpected(0, "a bus number")
    if not KV_RANGE[0] <= kv <= KV_RANGE[1]:
        raise record.error(f"bus {number} has a base of {kv:g} kV, so its ohms are unknown. Give its voltage (BASKV).")
    place = 8 if revision <= 30 else 7
    volts = cmath.rect(record.positive(place, "a voltage", 1), math.radians(record.number(place + 1)))
    # Names repeat from one voltage to the next, so the number is part of every name.
    name = "_".join([*re.findall(r"[^\W_]+", clean_name(record.text(1)[:40])), str(number)])
    return Bus(number, name, kv, volts, record.whole(3, 1) != ISOLATED)
