"""Which code page a file is in. Each likely one is tried and scored.

General detectors need prose. These files have a few short names among numbers, but their vocabulary is narrow.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

_SIGNS = "°µ№Ω²±ºª–—«»ⅠⅡⅢⅣ（）：＃－、，"
_COMMON_CYRILLIC = "оеаинтсрвлкмдпуяызб"
_COMMON_CHINESE = (
    "电压流线路母保护开关断器相跳闸合动作变站主高低中侧零序故障录波启告警信号量通道频率差距离段重位置备用一二三安伏千"
)
_COMMON_TRADITIONAL = "電壓流線路母保護開關斷器相跳脫動作變所站主高低側零序故障錄波匯排號"
_COMMON_JAPANESE = "電圧流線路母保護遮断器相動作変所主高低側零地絡短故障送号番回発東西南北"
_COMMON_KOREAN = "전압류선로모보호차단기상동작변소주고저측영지락장송계번회발서남북동"
_TYPESET = "‘’“”„…•€´\u00a0"
_NOT_WINDOWS = ("cp850", "cp866", "koi8-r")
_SAMPLE_BYTES = 4_000
_PLAUSIBLE = 0.45
_CLEAR_LEAD = 0.08


@dataclass(frozen=True)
class CodePage:
    name: str
    plausible: bool  # its reading looks like words
    certain: bool  # and no other reading does nearly as well


def is_mostly_utf8(as_utf8: str) -> bool:
    """Of text decoded with replacements. Fixed-width fields cut characters in half, so a few do not rule UTF-8 out."""
    return as_utf8.count("\ufffd") * 10 <= len(as_utf8) - len(as_utf8.encode("ascii", "ignore"))


def unusual_fields(raw: bytes) -> bytes:
    """A sample of those that are not plain ASCII."""
    fields = dict.fromkeys(field for field in re.split(rb"[,\r\n]", raw) if not field.isascii())
    return b"\n".join(fields)[:_SAMPLE_BYTES]


def likeliest_code_page(raw: bytes, *, windows_only: bool = False) -> CodePage:
    sample = unusual_fields(raw)
    readings: dict[str, str] = {}
    for name in (name for name in _SCORERS if not (windows_only and name in _NOT_WINDOWS)):
        readings.setdefault(sample.decode(name, "replace"), name)  # code pages that agree are no rivals
    scores = {name: _plausibility(text, _SCORERS[name]) for text, name in readings.items()}
    best, *rivals = sorted(scores, key=lambda name: -scores[name])
    plausible = scores[best] >= _PLAUSIBLE
    return CodePage(best, plausible, plausible and all(scores[best] - scores[other] >= _CLEAR_LEAD for other in rivals))


def _plausibility(text: str, score: Callable[[str, str, str], float]) -> float:
    """The mean score, from 0 to 1, of the characters outside ASCII, each seen between its neighbours."""
    triples = zip(" " + text[:-1], text, text[1:] + " ", strict=True)
    scores = [
        0.8 if char in _SIGNS + _TYPESET and before.isascii() and after.isascii() else score(before, char, after)
        for before, char, after in triples
        if not char.isascii()
    ]
    return sum(scores) / max(len(scores), 1)


def _is_latin(char: str) -> bool:
    return char.isascii() and char.isalpha()


def _is_phase_subscript(before: str, after: str) -> bool:
    """Russian channel names put a Cyrillic phase letter on a Latin I or U."""
    return before in "IU" and not _is_latin(after)


def _latin(common: str, before: str, char: str, after: str) -> float:
    if not char.isalpha() or (before.islower() and char.isupper()):
        return 0.0
    # Accents come among plain letters.
    if not (_is_latin(before) or _is_latin(after)) or _is_phase_subscript(before, after):
        return 0.2
    return 1.0 if char.lower() in common else 0.5


def _cyrillic(before: str, char: str, after: str) -> float:
    if not "\u0400" <= char <= "\u045f":
        return 0.0
    if (_is_latin(before) or _is_latin(after)) and not _is_phase_subscript(before, after):
        return 0.4
    if before.islower() and char.isupper() and char != "В" and char != "А":  # кВ and кА are fine
        return 0.1
    return 0.95 if char.lower() in _COMMON_CYRILLIC else 0.6 if "а" <= char.lower() <= "я" else 0.3


def _east_asian(codec: str, everyday: tuple[bytes, bytes], common: str, before: str, char: str, after: str) -> float:
    if char in common or char in _SIGNS:
        return 1.2
    if before.islower() and after.islower():  # an accent in a Latin word, taken as a lead byte
        return 0.0
    code = char.encode(codec, "ignore")
    if codec == "cp932" and "\u3041" <= char <= "\u30fc":  # kana
        return 1.0
    if codec == "cp932" and len(code) == 1:  # half-width kana, which most other code pages also look like
        return 0.4 if "\uff66" <= char <= "\uff9f" else 0.0
    return 0.7 if len(code) == 2 and everyday[0] <= code <= everyday[1] else 0.1 if code else 0.0


# The first wins a tie.
_SCORERS: dict[str, Callable[[str, str, str], float]] = {
    "cp1252": partial(_latin, "áàâãäåæçéèêíñóôõöøúüß"),
    "cp1251": _cyrillic,
    "gb18030": partial(_east_asian, "gb2312", (b"\xb0\xa1", b"\xd7\xf9"), _COMMON_CHINESE),
    "cp866": _cyrillic,
    "cp932": partial(_east_asian, "cp932", (b"\x88\x9f", b"\x98\x72"), _COMMON_JAPANESE),
    "cp949": partial(_east_asian, "euc_kr", (b"\xb0\xa1", b"\xc8\xfe"), _COMMON_KOREAN),
    "cp950": partial(_east_asian, "cp950", (b"\xa4\x40", b"\xc6\x7e"), _COMMON_TRADITIONAL),
    "cp1250": partial(_latin, "áäéíóöúüýąćęłńśźżčěřšž"),
    "cp1254": partial(_latin, "çğıöşü"),
    "cp850": partial(_latin, "áàâãäåæçéèêíñóôõöøúüß"),
    "koi8-r": _cyrillic,
}
