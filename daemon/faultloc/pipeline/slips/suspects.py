"""All the suspects of one event."""

import contextlib
from collections.abc import Sequence

import numpy as np

from faultloc.findings import Finding, finding
from faultloc.location.measurement import Recording
from faultloc.network.model import Network
from faultloc.pipeline.analysed_record import AnalysedRecord
from faultloc.pipeline.slips.line_data import line_data_slips
from faultloc.pipeline.slips.one_end import by_relay_settings, by_residual, by_trip
from faultloc.pipeline.slips.two_ends import by_both_ends

# The part of the set-up that each suspect puts in doubt, as a `case` of the finding that crews get.
_PART_IN_DOUBT = {
    "impedance_scale": "impedance",
    "impedance_form": "impedance",
    "length_unit": "length",
    "ct_polarity": "ct_polarity",
    "vt_polarity": "vt_polarity",
    "ct_ratio": "ct_ratio",
    "vt_ratio": "vt_ratio",
    "phase_order": "phase_order",
}


def suspects_of(
    records: Sequence[AnalysedRecord], fitted: Sequence[Recording] | None, network: Network, route: Sequence[str]
) -> list[Finding]:
    """The surest evidence first. `route` names the lines from the reporting recorder to the fault."""
    found: list[Finding] = []
    with contextlib.suppress(ArithmeticError, ValueError, LookupError), np.errstate(all="ignore"):
        found += [suspect for item in records for suspect in by_relay_settings(item, network)]
        for name in dict.fromkeys([records[0].main_end.line, *route]):
            found += line_data_slips(network, network.lines[name])
        wiring = [suspect for item in records for suspect in _miswired(item)]
        # Line data that are known to be wrong would be blamed on the instruments.
        across = [] if found else list(by_both_ends(records, fitted, network))
        codes = {suspect.code for suspect in wiring}
        found += [*(suspect for suspect in across if suspect.code in codes or not codes), *wiring]
        if not found and len({item.recorder_title for item in records}) == 1:
            found += by_trip(records[0], network)
        found += [suspect for item in records for suspect in by_residual(item)]
    return list(dict.fromkeys(found))


def doubt_from(suspects: Sequence[Finding]) -> tuple[Finding, ...]:
    """For those who go to the line, so without the config's keys."""
    codes = [suspect.code for suspect in suspects if not suspect.values.get("not_in_location")]
    part = next((_PART_IN_DOUBT[code] for code in codes if code in _PART_IN_DOUBT), None)
    return (finding("setup_error_suspected", case=part),) if part else ()


def _miswired(analysed: AnalysedRecord) -> tuple[Finding, ...]:
    found = analysed.disturbance
    return found.miswired[found.main_terminal] if found.miswired else ()
