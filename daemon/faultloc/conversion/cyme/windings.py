"""A transformer's windings and impedances, as its equipment and its settings give them."""

import cmath
import math
from dataclasses import dataclass
from enum import Enum

from faultloc.conversion.cyme.model import Model
from faultloc.conversion.cyme.row import Row
from faultloc.conversion.draft import KV_RANGE

IDEAL_PERCENT = 0.01


class Connection(Enum):
    EARTHED_WYE = "YG"
    WYE = "YNG"
    OPEN_WYE = "YO"
    DELTA = "D"
    OPEN_DELTA = "DO"
    CENTRE_TAP = "CT"

    @property
    def between_phases(self) -> bool:
        return self in (Connection.DELTA, Connection.OPEN_DELTA)


# By their codes. A delta's centre tap only serves lighting, and is ignored; ZG is a zigzag.
_PAIRS = (
    *("YG_YG", "D_YG", "D_D", "YNG_YNG", "DO_DO", "YO_DO", "YG_D", "D_YNG", "YNG_D", "YG_YNG", "YNG_YG"),
    *("YG_ZG", "D_ZG", "ZG_YG", "ZG_D", "YG_CT", "D_CT", "YG_D", "D_D", "YNG_D", "DO_DO", "YO_DO", "DO_YO"),
)
_PAIR_CODES = {str(code): pair for code, pair in enumerate(_PAIRS)}
_AS_EQUIPMENT = "99"
_WORDS = {connection.value: connection for connection in Connection} | {
    "0": Connection.EARTHED_WYE,
    "Y": Connection.EARTHED_WYE,  # in words, CYME writes an unearthed wye as YNG
    "1": Connection.WYE,
    "2": Connection.DELTA,
    "DCT": Connection.DELTA,
    "DOCT": Connection.OPEN_DELTA,
}


@dataclass(frozen=True)
class Winding:
    bus: str
    connection: Connection
    kv: float
    tap: float = 1.0
    neutral_ohm: complex = 0j


def connection_code(setting: Row, equipment: Row, *columns: str) -> str:
    """The device's own connection, or its equipment's if the device leaves it to that."""
    own = setting.text(*columns)
    return equipment.text(*columns) if own in ("", _AS_EQUIPMENT) else own


def connection_of(text: str) -> Connection | None:
    return _WORDS.get(text)


def connections_of(text: str) -> list[Connection | None]:
    words = _PAIR_CODES.get(text, text).replace("-", "_").split("_")
    if "YG" in words:
        words = ["YNG" if word == "Y" else word for word in words]
    return [connection_of(word) for word in words] if len(words) == 2 else [None, None]


def rated_kv(row: Row, column: str) -> float:
    return row.number(column, low=KV_RANGE[0], high=KV_RANGE[1])


def rated_kva(row: Row, column: str) -> float:
    return row.number(column, low=0.1, high=1e8)


def fixed_tap(row: Row, *columns: str) -> float:
    return row.setting(*columns, default=100, low=50, high=150) / 100


def percent_impedance(model: Model, row: Row, magnitude: str, x_over_r: str) -> complex:
    percent = row.number(magnitude, low=0, high=100)
    if percent < IDEAL_PERCENT:
        model.note(
            "Assumed", "transformers of no impedance are ideal; faults behind them locate poorly", row.text("ID")
        )
        return IDEAL_PERCENT * 1j
    ratio = row.setting(x_over_r, default=0, low=0.01, high=1e9)
    if not ratio:
        model.note("Assumed", "transformers with no X/R have no resistance", row.text("ID"))
        return percent * 1j
    return cmath.rect(percent, math.atan(ratio))
