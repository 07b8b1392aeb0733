"""SEL compressed event reports, made up after the layouts in the relays' manuals."""

import math

SETTINGS = "Group 1\r\nRID =FEEDER 7     TID =ALDER SUB\r\nLL = 20.00   LER = 3"
SUMMARY = {"FREQ": 59.9, "SAM/CYC_A": 4, "SAM/CYC_D": 4, "NUM_OF_CYC": 3, "EVENT": '"AG T"', "LOCATION": "5.00"}
DATE = {"MONTH": 3, "DAY": 4, "YEAR": 2026, "HOUR": 5, "MIN": 6, "SEC": 7, "MSEC": 80}
LABELS = ("IA", "VA(kV)", "VDC", "FREQ")


def summed(*fields):
    text = "".join(f"{field}," for field in fields)
    return f'{text}"{sum(text.encode("cp1252")) & 0xFFFF:04X}"'


def pair(values):
    return [summed(*(f'"{label}"' for label in values)), summed(*values.values())]


def steady_rows(count=12):
    """100 A and 66.4 kV RMS at four samples a cycle. The trigger and TRIP come at the fifth."""
    for at in range(count):
        wave = round(math.cos(at * math.pi / 2))
        yield 100 * wave, 66.4 * wave, 125, 59.9, ">" if at == 4 else "", '"8001"' if at >= 4 else '"0001"'


def report(
    rows=None,
    labels=LABELS,
    bits="TRIP" + " *" * 14 + " 52A",
    settings=SETTINGS,
    relay="SEL-351",
    identity=None,
    date=DATE,
    **summary,
):
    lines = [
        *pair({"FID": f'"FID={relay}-R100"'} | (identity or {})),
        *pair(date),
        *pair(SUMMARY | summary),
        summed(*(f'"{label}"' for label in (*labels, "TRIG", bits))),
        *(summed(*row) for row in rows or steady_rows()),
        *([summed('"SETTINGS"'), summed(f'"{settings}"')] if settings else []),
    ]
    return as_sent(lines)


def sel_551_report(rows):
    """It has no identity, summary or settings."""
    labels = ("IA", "IB", "IC", "IN", "IG", "TRIG", "RLY_BITS")
    return as_sent([*pair(DATE), summed(*(f'"{label}"' for label in labels)), *(summed(*row) for row in rows)])


def as_sent(lines):
    return ("\x02" + "\r\n".join(lines) + "\r\n\x03").encode("cp1252")
