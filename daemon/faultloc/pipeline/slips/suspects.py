"""All the suspects of one event."""

import contextlib
from collections.abc import Sequence

import numpy as np

from faultloc.event import Suspect
from faultloc.location.measurement import Recording
from faultloc.network.model import Network
from faultloc.pipeline.analysed_record import AnalysedRecord
from faultloc.pipeline.slips.line_data import line_data_slips
from faultloc.pipeline.slips.one_end import by_relay_settings, by_trip
from faultloc.pipeline.slips.two_ends import by_both_ends

_IN_WORDS = {
    "impedance_scale": "the line's impedance",
    "impedance_form": "the line's impedance",
    "length_unit": "the line's length",
    "ct_polarity": "a CT's polarity",
    "vt_polarity": "a VT's polarity",
    "ct_ratio": "a CT's ratio",
    "vt_ratio": "a VT's ratio",
    "phase_order": "the order of the phases",
}


def suspects_of(
    records: Sequence[AnalysedRecord], fitted: Sequence[Recording] | None, network: Network, route: Sequence[str]
) -> list[Suspect]:
    """The surest evidence first. `route` names the lines from the reporting recorder to the fault."""
    found: list[Suspect] = []
    with contextlib.suppress(ArithmeticError, ValueError, LookupError), np.errstate(all="ignore"):
        found += [suspect for item in records for suspect in by_relay_settings(item, network)]
        for name in dict.fromkeys([records[0].main_end.line, *route]):
            found += line_data_slips(network, network.lines[name])
        wiring = [suspect for item in records for suspect in _miswired(item)]
        # Line data that are known to be wrong would be blamed on the instruments.
        across = [] if found else list(by_both_ends(records, fitted, network))
        codes = {suspect.code for suspect in wiring}
        found += [*(suspect for suspect in across if suspect.code in codes or not codes), *wiring]
        if not found and len({item.title for item in records}) == 1:
            found += by_trip(records[0], network)
    return list(dict.fromkeys(found))


def doubt_from(suspects: Sequence[Suspect]) -> str | None:
    """For those who go to the line, so without the config's keys."""
    if what := next((_IN_WORDS[suspect.code] for suspect in suspects if suspect.code in _IN_WORDS), None):
        return f"There seems to be a slip in faultloc's set-up, in {what}, so its answer may be far off."
    return None


def _miswired(analysed: AnalysedRecord) -> tuple[Suspect, ...]:
    found = analysed.disturbance
    return found.miswired[found.main_terminal] if found.miswired else ()
