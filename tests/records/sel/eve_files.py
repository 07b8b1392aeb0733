"""SEL text event reports, made up after the layouts in the relays' manuals."""

import math

HEADING = (
    "FEEDER 7                     Date: 03/04/26    Time: 05:06:07.080\nALDER SUB\n\nFID=SEL-351-R100   CID=1A2B\n"
)
CAPTIONS = (
    "                                                           Out  In\n"
    "   Currents (Amps Pri)      Voltages (kV Pri)              1357 135\n"
    "      IA      IB      IC      VA      VB      VC Vdc  Freq 246A 246"
)
SUMMARY = "Event: AG T   Location:    5.00  Shot: 0  Frequency: 59.90\nTargets: INST"
SETTINGS = (
    "RID   =FEEDER 7              TID   =ALDER SUB\nCTR   = 120       PTR   = 600.00\n"
    "Z1MAG = 2.00      Z1ANG = 90.00     LL    = 20.00\nNFREQ = 60        DATE_F= MDY       LER   = 6"
)


def steady(per_cycle=4, cycles=6, amps=100, volts=66.4):
    """RMS values, with phase A at its crest in the first row."""
    for at in range(per_cycle * cycles):
        waves = [math.cos(2 * math.pi * (at / per_cycle - phase / 3)) for phase in range(3)]
        yield [amps * wave for wave in waves] + [volts * wave for wave in waves]


def numbers(row):
    return "".join(f"{value:8.1f}" for value in row)


def in_cycles(rows, per_cycle=4, numbered=True):
    lines = []
    for at, row in enumerate(rows):
        lines += [f"[{at // per_cycle + 1}]" if numbered else "", row] if at % per_cycle == 0 else [row]
    return "\n".join(lines)


def report(values=None, per_cycle=4, trigger=8, heading=HEADING, captions=CAPTIONS, settings=SETTINGS, summary=SUMMARY):
    """Of the 300 series. From the trigger on, its contacts look like one more number."""
    rows = [
        f"{numbers(row)} 125 59.90{'>' if at == trigger else ' '}{'13.7' if at >= trigger else '....'} b.."
        for at, row in enumerate(steady(per_cycle) if values is None else values)
    ]
    return "\n".join([heading, captions, in_cycles(rows, per_cycle), "", summary, "", settings, ""])


def series_400():
    rows = [numbers(row) + "*" * (at == 20) for at, row in enumerate(steady(8))]
    bits = [f"{'*' if at >= 16 else '.'}. *{'>' * (at == 16)}" for at in range(48)]
    return f"""Relay 1                 Date: 04/03/2026  Time: 05:06:07.080
Station A               Serial Number: 2001001234

FID=SEL-421-R117        Event Number = 10007   CID=0x3425

   Currents (Amps Pri)      Voltages (kV Pri)
      IA      IB      IC      VA      VB      VC
{in_cycles(rows, 8)}

T  5
RZ 2
I1 A
PG A

{in_cycles(bits, 8)}

Event: AG T       Location:   5.00      Time Source: HIRIG
Event Number: 10007    Shot 1P: 0       Freq: 59.90     Group: 1
PreFault:     IA     IB     IC
MAG(A/kV)    100    100    100

CTRW    := 120      PTRY    := 600      LL      := 20.00
DATE_F  := DMY
"""


def unnumbered(heading, captions, summary, values=None, elements=" ..1 .."):
    """Older relays part their cycles by an empty line, and mark no row."""
    rows = [numbers(row) + elements for row in values or steady()]
    return "\n".join([heading, "", captions, in_cycles(rows, numbered=False), "", summary, ""])
