"""What is still unknown of a line and what to expect of it, in the words of `calibrate` and of the line's page."""

from faultloc.network.calibration import Outlook, Quantity
from faultloc.reporting.words import length

# With more of the nameplate's error left than this, the records have said less than the nameplate does.
MAX_LEARNT_ERROR_SHARE = 0.5**0.5
_TAUGHT_BY: dict[Quantity, str] = {
    "Z0": "earth faults on or outside the line that both ends recorded, or earth faults whose place is confirmed",
    **dict.fromkeys(("Z1", "CT ratios"), "faults outside the line, on each phase, that both ends recorded"),
    "asymmetry": "faults on different phases that both ends recorded, or whose place is confirmed",
    "VT ratios": "any event that both ends recorded",
}


def needs(outlook: Outlook) -> list[str]:
    """Return what is learnt, and then what is unknown with the events that would teach it."""
    learnt, unknown = [], dict[str, list[str]]()
    for name, events in _TAUGHT_BY.items():
        if (error := outlook.errors.get(name)) is None:
            unknown.setdefault(events, []).append(name)
        elif error.calibrated_percent > MAX_LEARNT_ERROR_SHARE * error.nameplate_percent:
            unknown.setdefault(events, []).append(f"{name} (±{error.calibrated_percent:.2g} %)")
        elif error.nameplate_percent:
            learnt.append(f"{name} ±{error.calibrated_percent:.2g} % (was ±{error.nameplate_percent:.2g} %)")
    sentences = [f"Learnt, to one standard deviation: {', '.join(learnt)}."] if learnt else []
    return sentences + [f"Still unknown: {' and '.join(names)}. Needed: {how}." for how, names in unknown.items()]


def expectations(outlook: Outlook, unit: str) -> list[str]:
    def margin(km: float) -> str:
        return f"±{length(km, unit, km / 10)} {unit}"

    sentences = []
    for item in outlook.intervals:
        now = item.calibrated_km or item.nameplate_km
        text = f"From {item.recorder} alone, expect about {margin(now)} for an earth fault at mid-line."
        if item.best_km:
            was, best = margin(item.nameplate_km), margin(item.best_km)
            text += f" The nameplate gives {was}, and more events can give {best} at best."
        sentences.append(text)
    return sentences
