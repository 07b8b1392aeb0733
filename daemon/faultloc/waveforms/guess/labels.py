"""What a channel's name, phase field and circuit field suggest. Only whole words count."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain, takewhile

from faultloc.records import AnalogChannel

# The ways to write phases A, B and C. ABV stands for the colours in Portuguese, and 4, 8, 0 for the hours of a clock.
_PHASE_SYSTEMS = ("abc", "rst", "123", "ryb", "rwb", "uvw", "xyz", "abv", "456", "480")
_CYRILLIC_PHASES = str.maketrans("авст", "abct")
_COLOUR = re.compile(r"\b(?=red\b|yellow\b|white\b|blue\b)(.)\w+")
# Chinese and Japanese have no spaces, so only a letter of an alphabet continues a word.
_START, _END = r"(?<![a-zà-žа-я])", r"(?![a-zà-žа-я])"
_PAIR = r"([abc][-_]?[abc]|[rst][-_]?[rst]|[ryb][-_]?[ryb]|[uvw]-[uvw]|uv|vw|wu)"
# Where a name gives the phase, the surest first: UAB, UL12, U12, IA, IL1, I1 or L1, IAW, and A-B or A on its own.
_PHASE_IN_NAME = tuple(
    re.compile(f"{_START}(?:{pattern}){_END}")
    for pattern in (
        rf"[iuv]l?[ _]?{_PAIR}",
        r"[iuv]?l([123][-_ ]?l[123]|[123]-?[123])(?!\d)",
        r"[uv][ _]?(12|23|31|21|32|13)(?!\d)",
        r"(?!vt)[iuv](?:l?[ _]?([abcrst])|_?([uvwy]))[neg]?",
        r"[iuv]l([123])(?!\d)[neg]?",
        r"(?:[iuvl](?![123][ _.-]?[abc]\b(?!-))|phase ?|fase ?)([123])(?!\d)[neg]?",
        r"(?:tw)?[iuv]([abc])[a-z]",
        rf"{_PAIR}|(?:ph|phase|fase)?([abcrsty])",
    )
)
# These give the phase only where another name differs in just that place: 1-2, U, V or W, and a word's last letter.
_WEAK_PHASE_IN_NAME = (re.compile(r"([123a-z]-[123a-z])"), re.compile(rf"(?:{_START}([uvw])|([abcrst])){_END}"))
_RESIDUAL = re.compile(r"3[iuv][0oо]|(?<![a-z])[iuv]_?[0n](?![a-z0-9])|\b(?:resid(?:ual)?|neutr(?:al|o|e))\b")
# These may be parts of a line's name too, so they mark a residual only on a channel that is no phase of a set.
_LOOSE_RESIDUAL = re.compile(
    r"(?<![a-z])(?:[iuv]_?(?:[noeо]|e[en]|n[es]|res|sef)|ig|cbct|zct)(?![a-z])|零序|[iuv]_?0(?!\d)"
    r"|core.?balance|(?:broken|open).?delta|zero.?seq\w*|(?<![a-z])(?:earth|ground)(?![a-z])"
)
_SYMBOL_TAIL = r"(?:l?[abcrstyuvwавс]{0,2}[negxyzw]?|l)"
_CURRENT = re.compile(
    rf"{_START}(?:d?i{_SYMBOL_TAIL}|ct|currents?|amps?|corr?i?ente|intensidad|courant|strom|ток){_END}|[电電]流"
)
_VOLTAGE = re.compile(
    rf"{_START}(?:d?[uv]{_SYMBOL_TAIL}|volt(?:s|ages?)?|tens(?:[ãa]o|i[óo]ne?)|spannung|напряжение){_END}|[电電][压壓圧]"
)
_QUANTITY_IN_WORDS = re.compile(
    r"相|[电電][流压壓圧]|\b(?:ток|фаз|напряжени|resid|neutr|corr?i?ente|tens[ãai]|fase|strom\b|spannung)\w*|\b[cv]t\b"
)
_QUANTITY = re.compile(r"[iuv]?l?[abcrst]?[ng]?|k[av]|phase|currents?|volt(s|ages?)?")
# IDL is ABB's differential current, and DIZ and DV are SEL's incremental current and voltage.
_DIFFERENTIAL = re.compile(rf"{_START}(?:i?diff?|dif+eren[tcz]ial|idl|(?:diz|d[uv])[abc]?|диф){_END}|差[动流]")
_SECTION = re.compile(r"(?<![a-z])(?:bus ?(?:bar)?|sec(?:t|tion)?|bb|сш|секция)[ _.#-]*(\d)(?!\d)|(\d) ?(?:сш|段)")
_IDEOGRAPHS = re.compile(r"[\u3040-\u9fff]+")

# A common prefix of this length or less is too short to serve as the name of a line.
MAX_UNNAMED_PREFIX_CHARACTERS = 2


@dataclass(frozen=True)
class Label:
    """The texts of one channel. A mark is one character for a phase, two for a pair of phases, or empty."""

    name: str  # in lower case
    name_mark: str
    field_mark: str
    stem: str  # the name without its mark
    circuit: str
    residual_name: bool
    residual_field: bool

    @classmethod
    def of(cls, channel: AnalogChannel, mark: str, stem: str) -> "Label":
        name, field = _plain(channel.name), _plain(channel.phase).strip()
        residual_field = field in ("n", "g", "e", "0", "ng")
        field = re.sub(r"^(?:ph(?:ase)?|fase)|[l\W_]|(?<=.)[neg]$", "", field.translate(_CYRILLIC_PHASES))
        return cls(
            name=name,
            name_mark=mark,
            field_mark="" if residual_field else field,
            stem=stem,
            circuit=_plain(channel.component),
            residual_name=bool(_RESIDUAL.search(name)),
            residual_field=residual_field,
        )

    @property
    def may_be_residual(self) -> bool:
        loosely = bool(_LOOSE_RESIDUAL.search(self.name)) and not self.field_mark
        return self.residual_name or self.residual_field or loosely

    @property
    def current_sign(self) -> int:
        """1 if the name speaks of a current, -1 if of a voltage, and 0 if of both or neither."""
        return bool(_CURRENT.search(self.stem)) - bool(_VOLTAGE.search(self.stem))

    @property
    def differential(self) -> bool:
        """Whether the name is that of a difference, between two line ends or between two cycles."""
        return bool(_DIFFERENTIAL.search(self.name))

    @property
    def bare_stem(self) -> str:
        """The name without its phase and its quantity."""
        return "".join(_VOLTAGE.sub("", _CURRENT.sub("", self.stem)).split())

    @property
    def section(self) -> str:
        return section_of(f"{self.name} {self.circuit}")

    @property
    def owner_words(self) -> set[str]:
        """The words that say whose channel it is. In a script with no spaces, each two neighbours count as a word."""
        text = f"{self.name if self.may_be_residual else self.stem} {self.circuit}"
        for pattern in (_QUANTITY_IN_WORDS, _RESIDUAL, _LOOSE_RESIDUAL):
            text = pattern.sub(" ", text)
        pairs = {run[start : start + 2] for run in _IDEOGRAPHS.findall(text) for start in range(max(len(run) - 1, 1))}
        return pairs | words_of(_IDEOGRAPHS.sub(" ", text))


def _plain(text: str) -> str:
    """Lower case, in letters of ordinary width. A Roman numeral becomes its number, since I also means a current."""
    text = re.sub("[Ⅰ-Ⅻ]", lambda match: f" {unicodedata.numeric(match[0]):.0f} ", text)
    text = re.sub(r"(?<=[a-z]{3})(?=[A-Z])|(?<=\w)(?=[A-Z][a-z]{3})", " ", text)  # as in WestCurrentA
    return _COLOUR.sub(r"\1", unicodedata.normalize("NFKC", text).casefold())


def labels_of(channels: Sequence[AnalogChannel]) -> list[Label]:
    """A line's name may look like a phase too. So the mark is the surest one in which some other name differs."""
    names = [_plain(channel.name) for channel in channels]
    readings = [_marks_and_stems(name, _PHASE_IN_NAME + _WEAK_PHASE_IN_NAME) for name in names]
    marks = defaultdict(set)
    for mark, stem in chain(*readings):
        marks[stem].add(mark)
    labels = []
    for channel, name, own in zip(channels, names, readings, strict=True):
        varied = [(mark, stem) for mark, stem in own if any(phases_of([mark, other]) for other in marks[stem])]
        labels.append(Label.of(channel, *(varied or _marks_and_stems(name, _PHASE_IN_NAME) or [("", name)])[0]))
    return labels


def _marks_and_stems(name: str, patterns: Sequence[re.Pattern[str]]) -> list[tuple[str, str]]:
    latin, found = name.translate(_CYRILLIC_PHASES), []
    for pattern in patterns:
        for match in reversed(list(pattern.finditer(latin))):
            start, end = match.span(match.lastindex or 0)
            mark = re.sub(r"[-_ l]", "", latin[start:end])
            if len(set(mark)) == len(mark):
                found.append((mark, f"{name[:start]} {name[end:]}"))
    return found


def phases_of(marks: Sequence[str]) -> tuple[int, ...]:
    """The phase of each mark, if all are different phases of one system. AB and BA count as A, BC as B, CA as C."""
    if {len(mark) for mark in marks} not in ({1}, {2}):
        return ()
    for system in _PHASE_SYSTEMS:
        places = [{system.find(letter) for letter in mark} for mark in marks]
        phases = tuple(2 if own == {0, 2} else min(own) for own in places)
        if min(phases) >= 0 and len(set(phases)) == len(marks):
            return phases
    return ()


def phases_by_difference(names: Sequence[str], digits: bool) -> tuple[int, ...]:
    """The phases of three names that have the three marks of a system in one place, wherever that is."""
    columns = [*zip(*names, strict=False), *zip(*(name[::-1] for name in names), strict=False)]
    found = (phases_of(marks) for marks in columns if len(marks) == 3 and (digits or not marks[0].isdigit()))
    return next(filter(None, found), ())


def has_reversed_pair(marks: Sequence[str]) -> bool:
    """Whether one voltage between phases is named the other way round, as in AB with CB."""
    pairs = all(len(mark) == 2 for mark in marks)
    return pairs and any(len(set(letters)) < len(marks) for letters in zip(*marks, strict=True))


def section_of(name: str) -> str:
    """The number of the bus section that a name gives, or nothing."""
    return match[1] or match[2] if (match := _SECTION.search(name.casefold())) else ""


def words_of(name: str) -> set[str]:
    """The words and numbers of a name, without those for the quantity and the phase."""
    return {word for word in re.findall(r"\d+kv|[^\W\d_]+|\d+", name.casefold()) if not _QUANTITY.fullmatch(word)}


def line_name(names: list[str]) -> str:
    """What the names start with, without the symbol of the quantity. Failing that, all the names."""
    same = takewhile(lambda letters: len(set(letters)) == 1, zip(*names, strict=False))
    shared = re.sub(r"(?i)[\s_.:-]*\b[iuv]l?$|_[iuv]$", "", "".join(letters[0] for letters in same)).strip(" _-:.")
    return shared if len(shared) > MAX_UNNAMED_PREFIX_CHARACTERS else ", ".join(names)
