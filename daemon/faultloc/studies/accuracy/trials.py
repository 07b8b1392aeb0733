"""Locates confirmed faults again, with other line data than the config's."""

import math
from collections.abc import Collection
from dataclasses import dataclass
from datetime import datetime

from faultloc.config import Config
from faultloc.errors import RecordError
from faultloc.event import Event
from faultloc.location.measurement import LineEnd
from faultloc.network.circuit import Circuit
from faultloc.network.corrections import with_z0_scaled
from faultloc.network.learnt import Learnt
from faultloc.network.outages import Outage
from faultloc.network.topology import Point
from faultloc.pipeline.analysed_record import analyse_record
from faultloc.pipeline.circuit_dates import date_of
from faultloc.pipeline.clock import instant
from faultloc.pipeline.events import locate_event
from faultloc.pipeline.library import Library
from faultloc.studies.calibration.history import Records
from faultloc.studies.confirmation.crew_report import gap_km


@dataclass(frozen=True)
class Trial:
    """A length is NaN where there is no such answer."""

    error_km: float = math.nan  # along the lines, from the location to the confirmed place
    fitted_km: float = math.nan  # from the recorder, by a method that Z0 bears on
    reactance_km: float = math.nan  # by the method that the k factor corrects
    onsets: frozenset[datetime] = frozenset()  # by each record's clock


class TrialLibrary(Library):
    """It sets aside the calibration in use, which has already seen the faults that are tried."""

    def __init__(self, config: Config) -> None:
        super().__init__(config)
        self._learnt: tuple[Learnt, ...] = ()
        self._z0_factor = 1.0
        self._scaled: tuple[Circuit, float, Circuit] | None = None  # the last, since its equations are costly

    def circuit(
        self, name: str, ends: Collection[LineEnd], at: datetime, *, dated: bool = True
    ) -> tuple[Circuit, tuple[Outage, ...]]:
        circuit, outages = super().circuit(name, ends, at, dated=dated)
        if self._z0_factor != 1:
            if not self._scaled or self._scaled[0] is not circuit or self._scaled[1] != self._z0_factor:
                scaled = circuit.altered(with_z0_scaled(circuit.network, self._z0_factor))
                self._scaled = circuit, self._z0_factor, scaled
            circuit = self._scaled[2]
        if circuit.learnt or self._learnt:
            circuit = circuit.calibrated(self._learnt, None)
        return circuit, outages

    def trial(self, stored: Event, records: Records, z0_factor: float = 1.0, learnt: tuple[Learnt, ...] = ()) -> Trial:
        assert stored.confirmed and stored.circuit
        try:
            analysed = [analyse_record(self, path, source, member=member) for path, source, member in records]
        except RecordError:
            return Trial()
        if not analysed or not (loaded := self.entry(stored.circuit, date_of(stored)).circuit):
            return Trial()
        valid = (block for block in learnt if self.unchanged_since(stored.circuit, block.lines, date_of(stored)))
        self._z0_factor, self._learnt = z0_factor, tuple(valid)
        try:
            event = locate_event(analysed, self)[0].event
        finally:
            self._z0_factor, self._learnt = 1.0, ()
        place, opinions = event.location, {opinion.method: opinion.distance_km for opinion in event.opinions}
        gap = gap_km(loaded, place, Point(stored.confirmed.line, stored.confirmed.fraction))
        classic = opinions.get("Reactance") if "Fault current profile" in opinions else None  # k acts on feeders alone
        return Trial(
            error_km=math.nan if gap is None else gap,
            fitted_km=place.distance_km if place and place.method in ("model", "time_domain") else math.nan,
            reactance_km=classic or math.nan,
            onsets=frozenset(instant(item.onset_ns) for item in analysed),
        )
