"""Gathers an event's reasons not to reclose into one line, and names a cable in its subject."""

from faultloc.event import Event, PublishedFinding
from faultloc.findings import NO_RECLOSE_CODES

LIKELY_CABLE_CHANCE = 0.9  # As sure as the interval. Below it, the subject says "possible" and gives the chance.
# These findings are given in full elsewhere in the mail, so the line only names them.
_IN_BRIEF = {
    "broken_conductor": "A conductor may be down.",
    "possible_broken_conductor": "A conductor may be down.",
    "possible_high_impedance_fault": "A conductor may be down.",
    "breaker_failure": "A breaker has failed to open.",
}


def reclose_codes(event: Event) -> set[str]:
    """Return the codes of the reasons not to reclose. There are none if the line is live again already."""
    if event.outcome == "reclosed" or event.self_clearing:
        return set()
    return {item.code for item in event.findings if item.code in NO_RECLOSE_CODES}


def reasons_not_to_reclose(event: Event) -> str:
    """Return those reasons in one line, the gravest first."""
    codes = sorted(reclose_codes(event), key=NO_RECLOSE_CODES.index)
    texts = (_IN_BRIEF.get(code, item.text) for code in codes for item in event.findings if item.code == code)
    return " ".join(dict.fromkeys(texts))


def is_told_whole(item: PublishedFinding) -> bool:
    """Whether that line holds the whole text of this finding."""
    return item.code in NO_RECLOSE_CODES and item.code not in _IN_BRIEF


def cable_in_subject(event: Event) -> str:
    chance = max((item.values["chance"] for item in event.findings if item.code == "cable"), default=0)
    return "IN CABLE" if chance >= LIKELY_CABLE_CHANCE else f"CABLE POSSIBLE ({chance:.0%})" if chance else ""
