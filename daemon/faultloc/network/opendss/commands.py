"""What faultloc does with each of OpenDSS's commands and options. Those that are not named here only report."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from faultloc.network.opendss.syntax import PARAMETER, bare

DESCRIBING = ("new", "edit", "more", "select", "enable", "disable", "open", "close", "batchedit", "remove")
PREPARING = ("setkvbase", "makebuslist", "reprocessbuses", "reconductor", "setloadandgenkv", "reset")
SOLVING = ("calcvoltagebases", "allocateloads", "capacity", "buildy", "init")
# Steps of a study. What they do to taps, switches and storage stays, but one that fails does not spoil the model.
STEPPING = (
    *("solve", "_initsnap", "_solvenocontrol", "_samplecontrols", "_docontrolactions", "_solvedirect", "_solvepflow"),
    *("next", "updatestorage", "finishtimestep", "cleanup"),
)
SAME_AS = {"clearall": "clear", "solveall": "solve", "estimate": "allocateloads"}  # the last without its report
LEFT_OUT = {
    "makeposseq": "a fault needs all three phases",
    "reduce": "a fault may be on any line",
    "obfuscate": "recorders name lines and buses",
    "rephase": "it writes a file",
    "doscmd": "it runs a program",
    "newactor": "faultloc takes one circuit",
    "clone": "faultloc takes one circuit",
}

# In OpenDSS's own order, which decides what an abbreviation or a value with no name stands for.
_OPTION_LIST = """
type element hour sec year frequency stepsize mode random number time class object circuit editor tolerance
maxiterations h loadmodel loadmult normvminpu normvmaxpu emergvminpu emergvmaxpu %mean %stddev ldcurve %growth genkw
genpf capkvar addtype allowduplicates zonelock ueweight lossweight ueregs lossregs voltagebases algorithm trapezoidal
autobuslist controlmode tracecontrol genmult defaultdaily defaultyearly allocationfactors cktmodel pricesignal
pricecurve terminal basefrequency harmonics maxcontroliter bus datapath keeplist reduceoption demandinterval %normal
diverbose casename markercode nodewidth log recorder overloadreport voltexceptionreport cfactors showexport
numallociterations defaultbasefrequency markswitches switchmarkercode daisysize marktransformers transmarkercode
transmarkersize loadshapeclass earthmodel querylog markcapacitors markregulators markpvsystems markstorage
capmarkercode regmarkercode pvmarkercode storemarkercode capmarkersize regmarkersize pvmarkersize storemarkersize
neglectloady markfuses fusemarkercode fusemarkersize markreclosers reclosermarkercode reclosermarkersize
registryupdate markrelays relaymarkercode relaymarkersize processtime totaltime steptime sampleenergymeters
miniterations dssvisualizationtool keepload zmag seasonrating seasonsignal linetypes eventlogdefault
longlinecorrection showreports numcpus numcores numactors activeactor cpu actorprogress parallel concatenatereports
numanodes
"""
_CIRCUIT_OPTION_LIST = """
hour sec year frequency stepsize time tolerance maxiterations h loadmodel loadmult normvminpu normvmaxpu emergvminpu
emergvmaxpu %growth allowduplicates zonelock voltagebases algorithm controlmode genmult defaultdaily defaultyearly
allocationfactors cktmodel pricesignal pricecurve basefrequency maxcontroliter %normal cfactors numallociterations
defaultbasefrequency loadshapeclass earthmodel neglectloady miniterations longlinecorrection
"""
OPTIONS, CIRCUIT_OPTIONS = tuple(_OPTION_LIST.split()), frozenset(_CIRCUIT_OPTION_LIST.split())


@dataclass(frozen=True)
class Command:
    text: str
    file: Path
    line: int
    solves: bool = False
    may_fail: bool = False

    @property
    def place(self) -> str:
        return f"{self.file}:{self.line}"


def options_in(parameters: str) -> Iterator[tuple[str, str]]:
    """Each option's full name, or the name as typed if OpenDSS has no such option, and its value."""
    full = ""
    for typed, value in PARAMETER.findall(parameters):
        if name := bare(typed):
            full = name if name in OPTIONS else next((known for known in OPTIONS if known.startswith(name)), name)
        elif full in OPTIONS[:-1]:
            full = OPTIONS[OPTIONS.index(full) + 1]
        else:
            continue
        yield full, value
