"""An SEL text event report, as the relay's EVE command gives it."""

import re

import numpy as np

from faultloc.errors import IncompleteRecordError
from faultloc.records.clock import parse_instants
from faultloc.records.record import Record
from faultloc.records.sel.columns import Columns, read_columns
from faultloc.records.sel.elements import status_channels, trigger_row
from faultloc.records.sel.named_values import positive, setting
from faultloc.records.sel.page import HEADING, SUMMARY, Page, find_page
from faultloc.records.sel.settings import identifiers
from faultloc.records.sel.waves import (
    Column,
    analog_channels,
    assumed_hz,
    delta_ct_warnings,
    is_filtered,
    nominal_hz,
    quantity,
    ratio_in_settings,
    sample,
)

_FIRMWARE = re.compile(r"FID ?= ?\S{1,80}")
_AFTER_NAME = re.compile(r"Time Source|Serial N|FID ?=|\(?(?:Currents|Amps)\b", re.IGNORECASE)
_FREQUENCY = re.compile(r"\bFreq(?:uency)?(?: {0,9}:| ?\(Hz\):?) {0,20}(\d\d(?:\.\d{1,4})?)\b", re.IGNORECASE)
_SETTINGS = re.compile(r"^.{0,400}=", re.MULTILINE)
_RAW_OPTIONS = {"R", "RAW", "P"}
_USUAL_PREFAULT_CYCLES = 4


def identify(text: str) -> tuple[str, str]:
    return _identity(find_page(text))


def read(text: str, source: str, allow_short: bool) -> Record:
    page = find_page(text)
    if page.cut and not allow_short:
        raise IncompleteRecordError(f"{page.cut}. Copy it again or, if it is whole, add a last line with =>.")
    warnings = [f"{page.cut[0].upper()}{page.cut[1:]}."] if page.cut else []
    columns = read_columns(page.labels, page.body.rpartition("\n")[0] if page.cut else page.body)
    if damaged := columns.rows.count(None):
        warnings.append(f"{damaged} row(s) are damaged and count as missing.")
    if page.others:
        warnings.append(f"The file holds {page.others} more report(s), which are not read. Save each by itself.")
    notes = _notes(page)
    tracked_hz = _sampled_at_hz(columns, notes, warnings)
    times_s = np.arange(len(columns.rows)) / (columns.per_cycle * tracked_hz)
    filtered = _is_filtered(page, columns, notes)
    trigger_s = float(times_s[_trigger(columns, notes, warnings)])
    trigger_ns = _trigger_ns(page.stamp, notes, warnings)
    captions = " ".join([*_captions(page), *columns.sublabels])
    analog = analog_channels([_column(name, captions, notes) for name in columns.names], columns.values, warnings)
    station, device = _identity(page)
    return Record(
        source=source,
        station=station,
        device=device,
        frequency_hz=nominal_hz(tracked_hz),
        times_s=times_s,
        analog=analog,
        status=status_channels([*_captions(page), page.labels], columns),
        start_ns=None if trigger_ns is None else trigger_ns - round(trigger_s * 1e9),
        trigger_s=trigger_s,
        header="\n".join([*page.heading[: _captions_start(page)], "", notes]).strip(),
        filtered=filtered,
        warnings=(*warnings, *delta_ct_warnings(notes)),
    )


def _notes(page: Page) -> str:
    """The summary and the settings."""
    starts = [found.start() for pattern in (SUMMARY, _SETTINGS) if (found := pattern.search(page.body))]
    return page.body[min(starts) :] if starts else ""


def _captions_start(page: Page) -> int:
    return max(at for at, line in enumerate(page.heading) if not at or "=" in line or "Time Source" in line) + 1


def _captions(page: Page) -> list[str]:
    """The lines above the labels that give the units and the top of the elements' names."""
    return page.heading[_captions_start(page) :]


def _firmware(page: Page) -> str:
    found = _FIRMWARE.search("\n".join(page.heading))
    return found[0] if found else ""


def _identity(page: Page) -> tuple[str, str]:
    """As the same relay's compressed report gives them. The heading has the relay above the terminal, or one name."""
    terminal, relay = identifiers(_notes(page))
    first = HEADING.split(page.heading[0])[0].strip()
    second = _AFTER_NAME.split("".join(page.heading[1:2]))[0].strip()
    if second or relay:
        return terminal or second, relay or first
    return terminal or first, _firmware(page)


def _column(name: str, captions: str, settings: str) -> Column:
    unit = quantity(name)
    if unit == "A":
        secondary = bool(re.search(r"(?i)\b(?:a|amps|currents?)[ (,]{1,3}sec", captions))
        return Column(name, "A", secondary, ratio_in_settings(name, settings) if secondary else None)
    if unit == "V":
        secondary = bool(re.search(r"(?i)\b(?:k?v|volts|voltages?)[ (,]{1,3}sec", captions))
        spelled = re.search(r"(?i)\bkV\b|\bvolts\b|(?<=\()V\b|\bV(?= (?:pri|sec))", captions)
        ratio = ratio_in_settings(name, settings) if secondary else None
        return Column(name, spelled[0] if spelled else "", secondary, ratio)
    return Column(name)


def _sampled_at_hz(columns: Columns, notes: str, warnings: list[str]) -> float:
    """A relay that measures the frequency samples in step with it."""
    stated = [sample(found[1])] if (found := _FREQUENCY.search(notes)) else []
    stated += [columns.values[0, at] for at, name in enumerate(columns.names) if name.upper() == "FREQ"]
    stated.append(positive(notes, "NFREQ", "FNOM") or 0)
    return next((float(value) for value in stated if 40 <= value <= 70), None) or assumed_hz(warnings)


def _is_filtered(page: Page, columns: Columns, notes: str) -> bool:
    if page.options is not None:
        return not _RAW_OPTIONS.intersection(page.options)
    return is_filtered(_firmware(page), notes, columns.per_cycle, len(columns.rows) / columns.per_cycle)


def _trigger(columns: Columns, notes: str, warnings: list[str]) -> int:
    if (marked := trigger_row(columns)) is not None:
        return marked
    cycles = min(positive(notes, "PRE") or _USUAL_PREFAULT_CYCLES, len(columns.rows) / columns.per_cycle)
    warnings.append(f"No row is marked as the trigger, so the report's time is put {cycles:g} cycles after its start.")
    return max(round(cycles * columns.per_cycle) - 1, 0)


def _trigger_ns(stamp: re.Match[str], notes: str, warnings: list[str]) -> int | None:
    """The order of the date is a setting of all but the oldest relays, which put the month first."""
    first, second, third, time = stamp.groups()
    order = "YMD" if len(first) == 4 else setting(notes, "DATE_F")
    if order not in ("MDY", "DMY", "YMD"):
        order = "DMY" if int(first) > 12 else "MDY"
        has_settings = positive(notes, "CTR") and len(third) == 2
        if not has_settings and int(first) != int(second) and max(int(first), int(second)) <= 12:
            warnings.append(f"The date {first}/{second}/{third} is read as month/day, since DATE_F is not given.")
    parts = dict(zip(order, (first, second, third), strict=True))
    written = f"{parts['D']}.{parts['M']}.{parts['Y']},{time}"
    instants = parse_instants(written, written, revision=1999)
    if instants.warning:
        warnings.append(instants.warning)
    return instants.start_ns
