"""Gives a terminal the voltages that another recorder on its bus took at the same time."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from faultloc.findings import Finding, finding
from faultloc.inference.single_record import analyse
from faultloc.network.model import Network
from faultloc.pipeline.analysed_record import AnalysedRecord, nominal_values
from faultloc.pipeline.clock import NS
from faultloc.records import AnalogChannel
from faultloc.waveforms.signals import ChannelMap, resample

SYNCHRONISED_S = 50e-6  # one degree, as a VT's own error is
SAME_ONSET_CYCLES = 0.15  # a current starts from nothing, so it is noticed a little after the voltage's step


def with_borrowed_voltages(
    analysed: AnalysedRecord, others: Sequence[AnalysedRecord], network: Network
) -> AnalysedRecord:
    """Where that cannot be done, the record stays as it is, with a warning."""
    terminals = analysed.recorder.terminals if analysed.recorder and analysed.ends else ()
    analog, maps, warnings = list(analysed.record.analog), list(analysed.maps), []
    for index, terminal in enumerate(terminals):
        if not (name := terminal.voltages_from):
            continue
        lenders = [item for item in others if item.name == name and _voltages_at(item, terminal.bus)]
        obstacles = [_obstacle(analysed, lender, network.frequency_hz) for lender in lenders]
        if None not in obstacles:
            cause = next(filter(None, obstacles), finding("voltages_not_borrowed", case="no_record"))
            warnings.append(cause.with_values(lender=name, line=terminal.line))
            continue
        lender = lenders[obstacles.index(None)]
        theirs = _voltages_at(lender, terminal.bus)[0]
        channels = theirs.voltages or theirs.line_voltages
        taken = tuple(range(len(analog), len(analog) + len(channels)))
        analog += [_retimed(lender, channel, analysed, network.frequency_hz) for channel in channels]
        if theirs.residual_voltage is not None:
            analog.append(_retimed(lender, theirs.residual_voltage, analysed, network.frequency_hz))
        maps[index] = replace(
            maps[index],
            voltages=taken if theirs.voltages else (),
            line_voltages=() if theirs.voltages else taken,
            vt_phases=theirs.vt_phases,
            voltage_scale=theirs.voltage_scale,
            residual_voltage=None if theirs.residual_voltage is None else len(analog) - 1,
            residual_voltage_scale=theirs.residual_voltage_scale,
        )
    if len(analog) > len(analysed.record.analog):
        record = replace(analysed.record, analog=tuple(analog))
        disturbance = analyse(record, maps, *nominal_values(network, analysed.recorder))
        analysed = replace(analysed, record=record, maps=tuple(maps), disturbance=disturbance)
    return replace(analysed, warnings=(*analysed.warnings, *warnings)) if warnings else analysed


def _voltages_at(lender: AnalysedRecord, bus: str) -> list[ChannelMap]:
    pairs = zip(lender.ends, lender.maps, strict=False)  # A record with an obstacle has no ends.
    return [item for end, item in pairs if end.bus == bus and (item.voltages or item.line_voltages)]


def _obstacle(borrower: AnalysedRecord, lender: AnalysedRecord, frequency_hz: float) -> Finding | None:
    if borrower.record.filtered != lender.record.filtered:
        return finding("voltages_not_borrowed", case="filtered")
    if any((item.record.clock_error_s or 0) > SYNCHRONISED_S or item.dating == "none" for item in (borrower, lender)):
        return finding("voltages_not_borrowed", case="unsynchronised")
    apart_s = abs(borrower.onset_ns - lender.onset_ns) / NS
    steps_s = sum(item.disturbance.trace.signals.step_s for item in (borrower, lender) if item.disturbance.trace)
    if apart_s > max(SAME_ONSET_CYCLES / frequency_hz, steps_s):
        return finding("voltages_not_borrowed", case="apart", apart_ms=1000 * apart_s)
    return None


def _retimed(lender: AnalysedRecord, index: int, borrower: AnalysedRecord, frequency_hz: float) -> AnalogChannel:
    channel, wanted_s = lender.record.analog[index], borrower.record.times_s
    times_s = lender.record.times_s + channel.skew_s + (lender.start_ns - borrower.start_ns) / NS
    samples = resample(times_s, channel.samples.astype(float), wanted_s, frequency_hz)
    samples[(wanted_s < times_s[0] - 1e-9) | (wanted_s > times_s[-1] + 1e-9)] = np.nan
    return replace(channel, name=f"{channel.name} of {lender.title}", samples=samples.astype(np.float32), skew_s=0.0)
