"""The words of one OpenDSS command. What is wrong with them is a ValueError with the cure."""

import re

from faultloc.errors import suggestion
from faultloc.files.text import plain_spaces

# In OpenDSS's own order, which decides what an abbreviation stands for.
_COMMAND_LIST = """
new edit more select save show solve enable disable plot reset compile set dump open close redirect help quit ? next
panel sample clear about calcvoltagebases setkvbase buildy get init export fileedit voltages currents powers
seqvoltages seqcurrents seqpowers losses phaselosses cktlosses allocateloads formedit totals capacity classes
userclasses zsc zsc10 zscrefresh ysc puvoltages varvalues varnames buscoords makebuslist makeposseq reduce interpolate
alignfile top rotate vdiff summary distribute di_plot comparecases yearlycurves cd visualize closedi doscmd estimate
reconductor _initsnap _solvenocontrol _samplecontrols _docontrolactions _showcontrolqueue _solvedirect _solvepflow
addbusmarker uuids guids setloadandgenkv cvrtloadshapes nodediff rephase setbusxy updatestorage obfuscate latlongcoords
batchedit pstcalc variable reprocessbuses clearbusmarkers relcalc var cleanup finishtimestep nodelist connect
disconnect remove calcincmatrix calcincmatrix_o refine_buslevels calclaplacian exportoverloads exportvviolations
zsc012 allpceatbus allpdeatbus totalpowers giscoords clearall comhelp newactor wait solveall abort clone
"""
_COMMANDS = tuple(_COMMAND_LIST.split())
# As in OpenDSS, a quote or bracket that is never closed runs to the end of the line.
_ENCLOSED = r""""[^"]*"?|'[^']*'?|\([^)]*\)?|\[[^\]]*\]?|\{[^}]*\}?"""
_WORD = rf"(?>{_ENCLOSED}|[^\s,=]+)"
PARAMETER = re.compile(rf"(?:({_WORD})\s*=\s*)?({_WORD})")
_DECIMAL_COMMA = re.compile(rf"{_ENCLOSED}|=\s*([-+]?\d+,\d+(?:[eE][-+]?\d+)?)(?![^\s,])")
_TYPESET = str.maketrans("“”„‘’−˜∼", '"""\'\'-~~')


def plain_text(line: str) -> str:
    """Without the quotes, dashes and spaces that come with text pasted from a manual."""
    return line if line.isascii() else re.sub(r"(?<!\w)–(?=\.?\d)", "-", plain_spaces(line).translate(_TYPESET))


def bare(word: str) -> str:
    return word.strip("\"'()[]{} ").lower()


def split_command(text: str) -> tuple[str, str]:
    """A command's full name and its parameters. `Line.a.r1=2` is an edit, and `r1=2` goes on with the last element."""
    if text.startswith("~"):
        return "more", text[1:]
    if assignment := re.match(r"([^\s,=]++)\s*=", text):
        element, dot, _ = assignment[1].rpartition(".")
        return ("edit", f"{element} {text[len(element) + 1 :]}") if dot else ("more", text)
    typed, rest = [*re.split(r"[\s,]+", text, maxsplit=1), ""][:2]
    word = typed.lower()
    full = word if word in _COMMANDS else next((name for name in _COMMANDS if word and name.startswith(word)), None)
    if full is None:
        near = suggestion(typed[:40], _COMMANDS)
        raise ValueError(f"{typed[:40]!r} is not an OpenDSS command. Start a comment with !. {near}")
    return full, rest


def refuse_decimal_commas(parameters: str) -> None:
    """OpenDSS reads length=2,5 as a length of 2, and gives the 5 to the next property."""
    if "," in parameters and (number := next(filter(None, _DECIMAL_COMMA.findall(parameters)), None)):
        raise ValueError(f"{number} may be one number or two. Use a point as the decimal mark, or name each property.")
