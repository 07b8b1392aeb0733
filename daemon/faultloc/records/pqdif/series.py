"""An observation's series of numbers, however they are stored: plain, scaled, by increments or shared."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from faultloc.arrays import Floats
from faultloc.records import limits
from faultloc.records.pqdif import tags
from faultloc.records.pqdif.elements import TIMESTAMP, Collection, damaged, instant_ns

_SCALED, _INCREMENT = 2, 4


class UnusableChannelError(Exception):
    """Says why; the observation's other channels may be sound."""


@dataclass(frozen=True)
class Channel:
    index: int  # of its definition in the data source
    definition: Collection
    instance: Collection

    def series(self, position: int | None) -> tuple[Collection, Collection]:
        """The definition and the instance."""
        definitions = self.definition.items(tags.SERIES_DEFINITIONS)
        instances = self.instance.items(tags.SERIES_INSTANCES)
        if position is None or not 0 <= position < min(len(definitions), len(instances)):
            raise UnusableChannelError("one of its series is missing")
        return definitions[position], instances[position]

    def position(self, value_type: bytes) -> int | None:
        definitions = self.definition.items(tags.SERIES_DEFINITIONS)[: limits.PQDIF_SERIES]
        return next((at for at, item in enumerate(definitions) if item.identifier(tags.VALUE_TYPE) == value_type), None)


class Observation:
    def __init__(self, contents: Collection, source: Collection) -> None:
        self.contents, self.start_ns = contents, contents.time_ns(tags.TIME_START)
        definitions, instances = source.items(tags.CHANNEL_DEFINITIONS), contents.items(tags.CHANNEL_INSTANCES)
        limits.refuse_past(limits.CHANNELS, len(instances), "channels")
        self._channels = []
        for instance in instances:
            index = instance.integer(tags.CHANNEL_DEFINITION_INDEX)
            if index is None or not 0 <= index < len(definitions):
                raise damaged("a channel has no definition")
            self._channels.append(Channel(index, definitions[index], instance))
        self.waveforms = [c for c in self._channels if c.definition.identifier(tags.QUANTITY_TYPE) == tags.WAVEFORM]
        self._values = 0
        self._owners: dict[Collection, tuple[Collection, Collection]] = {}

    def numbers(self, channel: Channel, position: int | None) -> Floats:
        """Timestamps become seconds from the observation's start."""
        _, own = channel.series(position)
        definition, owner = self._owner(channel, position)
        stored, method = owner.values(tags.SERIES_VALUES), definition.integer(tags.STORAGE_METHOD) or 0
        if stored is None or not len(stored) or (stored.dtype.kind not in "iuf" and stored.dtype != TIMESTAMP):
            raise UnusableChannelError("it holds no samples")
        self._count(len(stored))
        if stored.dtype == TIMESTAMP:
            return self._seconds(stored)
        values = self._incremented(stored.astype(float)) if method & _INCREMENT else stored.astype(float)
        scale, offset = (
            owner.number(tag) if own.number(tag) is None else own.number(tag)
            for tag in (tags.SERIES_SCALE, tags.SERIES_OFFSET)
        )
        if method & _SCALED and scale is not None:
            values *= scale
        if method & (_SCALED | _INCREMENT) and offset is not None:
            values += offset
        return values

    def _owner(self, channel: Channel, position: int | None) -> tuple[Collection, Collection]:
        """The series that holds the values, which may be shared at second hand."""
        definition, series = channel.series(position)
        passed: set[Collection] = set()
        while series not in self._owners:
            shared, values = series.integer(tags.SHARED_CHANNEL_INDEX), series.values(tags.SERIES_VALUES)
            if shared is None or (values is not None and len(values)):
                self._owners[series] = definition, series
            elif series in passed or not 0 <= shared < len(self._channels):
                self._owners[series] = definition, Collection.empty()
            else:
                passed.add(series)
                definition, series = self._channels[shared].series(series.integer(tags.SHARED_SERIES_INDEX))
        self._owners.update(dict.fromkeys(passed, self._owners[series]))
        return self._owners[series]

    def _incremented(self, stored: Floats) -> Floats:
        """The number of rates, then a count and a step for each. Each value is followed by its own rate's step."""
        rates = 1 if len(stored) == 3 and stored[0] == 0 else stored[0]  # some writers give the start, 0, instead
        if not 1 <= rates <= (len(stored) - 1) // 2:
            raise UnusableChannelError("its list of rates is cut short")
        counts, steps = stored[1 : 1 + 2 * int(rates)].reshape(-1, 2).T
        # Some series of the observation spells out every sample, in a byte at least.
        if not (counts.min() >= 0 and 1 <= counts.sum() <= self.contents.block_bytes):
            raise UnusableChannelError("its count of samples is impossible")
        self._count(int(counts.sum()))
        return np.concatenate([[0.0], np.cumsum(np.repeat(steps, counts.astype(int)))[:-1]])

    def _seconds(self, stamps: NDArray[Any]) -> Floats:
        if self.start_ns is None:
            self.start_ns = instant_ns(stamps[0])
        first_ns = instant_ns(stamps[0])
        if first_ns is None or self.start_ns is None:
            raise UnusableChannelError("its timestamps are invalid")
        days, seconds = stamps["day"].astype(float), stamps["second"]
        return np.asarray((days - days[0]) * 86_400 + (seconds - seconds[0]) + (first_ns - self.start_ns) / 1e9)

    def _count(self, values: int) -> None:
        self._values += values
        limits.refuse_past(limits.PQDIF_VALUES, self._values, "or more values in one observation")
