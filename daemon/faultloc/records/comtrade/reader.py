"""A COMTRADE record (IEEE C37.111, IEC 60255-24), put together from its parts."""

import re
from pathlib import Path

from faultloc.errors import IncompleteRecordError
from faultloc.records import limits
from faultloc.records.comtrade.archive import open_archive
from faultloc.records.comtrade.ascii_data import read_ascii
from faultloc.records.comtrade.binary_data import read_binary
from faultloc.records.comtrade.cff import cff_parts
from faultloc.records.comtrade.cfg import Rate, parse_cfg, parse_identity
from faultloc.records.comtrade.samples import Samples
from faultloc.records.comtrade.timebase import cumulative_rates, most_samples, sample_times
from faultloc.records.doubts import checked_trigger
from faultloc.records.parts import Member, Part, Parts, file_part, loose_parts
from faultloc.records.record import Record
from faultloc.records.text import Decoded, decode

# Narrow on purpose: headers also list relay settings, and those mention filters in raw records too.
_FILTERED = re.compile(
    r"(?<!not )(?<!not a )(?<!non-)(?<!un-)\bfiltered (?:event )?report\b"
    r"|\b(?:report|event|record|data)[ _]?type\"? ?[:=,] *\"?filtered\b",
    re.IGNORECASE,
)


def says_filtered(text: str) -> bool:
    return "filtered" in text.lower() and bool(_FILTERED.search(text))


def identify(main: Path, encoding: str | None) -> tuple[str, str]:
    return parse_identity(_cfg_text(_parts(main).cfg, encoding).text)


def read(main: Path, source: str, encoding: str | None, allow_short: bool) -> Record:
    return _record(_parts(main), source, encoding, allow_short, loose=main.suffix.lower() == ".cfg")


def zipped_members(main: Path, digests: bool) -> list[Member]:
    with open_archive(main) as archive:
        return archive.members(digests)


def identify_zipped(main: Path, key: str, encoding: str | None) -> tuple[str, str]:
    with open_archive(main) as archive:
        return parse_identity(_cfg_text(archive.parts(key).cfg, encoding).text)


def read_zipped(main: Path, key: str, source: str, encoding: str | None, allow_short: bool) -> Record:
    with open_archive(main) as archive:
        return _record(archive.parts(key), source, encoding, allow_short, loose=False)


def _record(parts: Parts, source: str, encoding: str | None, allow_short: bool, *, loose: bool) -> Record:
    decoded = _cfg_text(parts.cfg, encoding)
    cfg = parse_cfg(decoded.text)
    if parts.data is None:
        what = "the .dat file is missing" if loose else "the file ends before its data"
        raise IncompleteRecordError(f"{what}. Copy the whole record again.")
    read_data = read_ascii if cfg.data_format == "ASCII" else read_binary
    samples = read_data(parts.data, cfg, min(most_samples(cfg.rates) or limits.SAMPLES, limits.SAMPLES))
    header = _header_text(parts.header, decoded, encoding)

    rates = cumulative_rates(cfg.rates, samples.count)
    length_warning = _fit_to_declared_length(samples, rates, allow_short)
    times_s, time_warnings = sample_times(cfg, rates, samples.stamps[: samples.count])
    trigger_s, trigger_warnings = checked_trigger(cfg.instants.trigger_s, times_s[-1])
    warnings = (
        length_warning,
        decoded.warning,
        cfg.instants.warning,
        *trigger_warnings,
        *time_warnings,
        *samples.warnings,
        *(spec.warning for spec in cfg.analog),
    )
    return Record(
        source=source,
        station=cfg.station,
        device=cfg.device,
        frequency_hz=cfg.frequency_hz,
        times_s=times_s,
        analog=samples.analog_channels(),
        status=samples.status_channels(),
        start_ns=cfg.instants.start_ns,
        trigger_s=trigger_s,
        utc_offset_s=cfg.utc_offset_s,
        clock_error_s=cfg.clock_error_s,
        header=header,
        filtered=says_filtered(header) or says_filtered(f"{cfg.station}\n{cfg.device}"),
        warnings=tuple(filter(None, warnings)),
        encoding_warning=decoded.warning,
    )


def _parts(main: Path) -> Parts:
    return loose_parts(main) if main.suffix.lower() == ".cfg" else cff_parts(file_part(main))


def _cfg_text(part: Part, encoding: str | None) -> Decoded:
    limits.refuse_past(limits.TEXT_BYTES, part.size, "bytes of configuration")
    return decode(part.head(part.size), encoding)


def _header_text(part: Part | None, cfg: Decoded, encoding: str | None) -> str:
    if part is None:
        return ""
    raw = part.head(limits.TEXT_BYTES)
    header = decode(raw, encoding)
    if header.warning and not encoding and not cfg.encoding.startswith("utf"):
        header = decode(raw, cfg.encoding)
    return re.sub(r"\r{0,2}\n|\r", "\n", header.text).rstrip("\x1a\0\n")


def _fit_to_declared_length(samples: Samples, rates: tuple[Rate, ...], allow_short: bool) -> str | None:
    """Drop samples past the declared end, refuse too few, and return the warning that is due."""
    declared = rates[-1].last_sample
    if samples.count == 0:
        raise IncompleteRecordError("the data holds no samples. Copy the record again.")
    if declared == 0 and samples.unwritten and not allow_short:
        raise IncompleteRecordError(f"the data is only zeros after sample {samples.count}. Copy the record again.")
    if declared == 0:
        limits.refuse_past(limits.SAMPLES, samples.count + samples.has_surplus, "or more samples")
        return "The configuration gives no sample count, so a cut-off data file would go unnoticed."
    if samples.count < declared:
        shortfall = f"data ends after {samples.count} of {declared} declared samples"
        if not allow_short:
            raise IncompleteRecordError(f"the {shortfall}. Copy the record again.")
        return f"The {shortfall}."
    if samples.count > declared or samples.has_surplus:
        samples.count = declared
        return f"The data goes on past the {declared} declared samples; the rest is ignored."
    return None
