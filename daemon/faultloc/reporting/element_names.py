"""Reads from a status channel's name which protection element it belongs to, and what it means when it comes on.

A name that is not understood gives None. A name that could mean more or less is given the lesser meaning.
"""

import re
import unicodedata
from typing import NamedTuple

from faultloc.reporting.status import TRIP

PICKED_UP, OPERATED, TRIPPED, SENT, RECEIVED = "picked up", "operated", "tripped", "sent", "received"
STARTED, RETRIPPED, CLOSED, LOCKED_OUT = "was started", "repeated the trip", "gave a close command", "locked out"
LINE_DIFFERENTIAL, SWITCH_ONTO_FAULT = "Line differential (87L)", "Switch onto fault"
TELEPROTECTION, TRANSFER_TRIP = "Teleprotection (85)", "Direct transfer trip"
BREAKER_FAILURE, RECLOSING = "Breaker failure (50BF)", "Reclosing (79)"
MAX_NAME_LENGTH = 128  # the limit of COMTRADE


class Signal(NamedTuple):
    element: str
    action: str


TRIP_SIGNAL = Signal("Trip signal", "came on")  # of no named element

# The bits of SEL relays, as whole names. A group is a number that goes into the element's name.
_SEL_BITS = (
    (r"[MZ]([1-5])P|[MX](?:AB|BC|CA|PP|ABC)([1-4])", "Distance zone {} (21), phase", PICKED_UP),
    (r"[MZ]([1-5])PT", "Distance zone {} (21), phase", OPERATED),
    (r"[MX][ABC]G([1-5])", "Distance zone {} (21), earth", PICKED_UP),
    (r"Z([1-5])GT", "Distance zone {} (21), earth", OPERATED),
    (r"Z([1-5])T", "Distance zone {} (21)", OPERATED),
    (r"TD21(?:P|AB|BC|CA)", "Incremental distance (TD21), phase", OPERATED),
    (r"TD21[ABC]?G", "Incremental distance (TD21), earth", OPERATED),
    (r"TW87[ABC]?", "Travelling-wave differential (TW87)", OPERATED),
    (r"51S\d\d?", "Time overcurrent (51)", PICKED_UP),
    (r"51S\dT|51T\d\d", "Time overcurrent (51)", OPERATED),
    (r"87L[ABCGQ2]?|87OP", LINE_DIFFERENTIAL, OPERATED),
    (r"TRIP87|TRP(?:[ABC]|3P)87", LINE_DIFFERENTIAL, TRIPPED),
    (r"KEY(?:[13ABC]|TW)?", TELEPROTECTION, SENT),
    (r"PT|PTRX[12ABC]?", TELEPROTECTION, RECEIVED),
    (r"COMPRM", TELEPROTECTION, OPERATED),
    (r"DTTX[ABC]|TDT[XY]", TRANSFER_TRIP, SENT),
    (r"87DTTRX|DTRX[ABC]|RDT[XY]", TRANSFER_TRIP, RECEIVED),
    (r"SOTFT", SWITCH_ONTO_FAULT, OPERATED),
    (r"BFI(?:[ABC]|3P)?[12]?", BREAKER_FAILURE, STARTED),
    (r"RT(?:S?[ABC]|S?3P)?[12]", BREAKER_FAILURE, RETRIPPED),
    (r"FBF[ABC]?[12]|BFT", BREAKER_FAILURE, OPERATED),
    (r"BFTRIP[12]?", BREAKER_FAILURE, TRIPPED),
    (r"79CY[13]?|(?:3P|SP|79)RI", RECLOSING, STARTED),
    (r"BK[12]CL", RECLOSING, CLOSED),
    (r"79LO|BK[12]LO", RECLOSING, LOCKED_OUT),
)
_SEL_TIMED_OUT = re.compile(r"((?:50|51|67)[PNGQABC]\d?)T")


def _words(pattern: str) -> re.Pattern[str]:
    """Match whole words of a name that `_in_words` has prepared."""
    return re.compile(rf"(?<!\S)(?:{pattern})(?!\S)")


# The number of a bay is no ANSI number.
_NUMBERED_PLANT = _words(r"(?:LINE|LINHA|LINEA|LT|FEEDER|FDR|BAY|CB|BKR|BREAKER|DJ|52) \d+|\d+(?: \d)? ?K ?V")
# The channel tells of the element's condition or of something else, and not that the element acted.
_NOT_AN_ACTION = _words(
    r"BLO[CQK]\w*|BLK\w*|BLQ|INHIB\w*|FAIL\w*|FALH\w*|FALLO|FALLA|AL|ALARM\w*|SUP|SUPV|SUPERV\w*|TCS|MON|MONIT\w*|COIL|"
    r"BOBINA|CIRC\w*|CCT|CKT|TEST\w*|PRUEBA|ENABLED?|DISABLED?|ARMED|ACTIVE|READY|RDY|HEALTHY|OK|OFF|NO|NOT|RESET|RST|"
    r"DPO|DROPOUT|\w*LED|\w*HARM\w*|OSC\w*|TRIG\w*|COUNT\w*|FORCE|PREP\w*|MODE|ОТКЛЮЧЕН\w?|БЛОК\w*|"
    r"VIRT\w*|DIST REC|ST VAL|\w*(?:位|异常|闭锁|告警|压板|发送|接收)\w*"
)
# A number alone may be that of the channel, and OC is the open command of SEL relays.
_AMBIGUOUS = re.compile(r"\d+|OC\d?")
_PICKUP = _words(r"PICK ?UP|PICKED UP|PKP|PU|START\w*|STR?|INIT\w*|PARTIDA|PART|ARRANQUE|ARR|INICIO|ANR\w*|ПУСК")
# TR is ABB's word for a trip, but also stands for a transformer.
_OPERATION = _words(r"OP|OPER|OPERATED?|OPERAD[OA]|OPERAC\w+|AC?TUA\w+|TIME ?OUT|TR")
# Not in the middle of a word, except in Chinese, which has no spaces.
_TRIP = re.compile(rf"(?!(?<=[A-Z])[A-Z])(?:{TRIP.pattern})", re.IGNORECASE)
_SEND = _words(r"SEND|SENT|TX\d?|CS|KEY|ENVIO|EMISS?(?:AO|ION)|TRANSMI\w+")
_RECEIVE = _words(r"REC|RECV|RCV|RECEIVED?|RX\d?|CR|RECEP\w+|RECEB\w+")
_SCHEME = _words(r"85\w?|H?POTT|PUTT|DCU?B|PERM|PERMISS?IV\w|AIDED|CARRIER|ZCOM|COM SCH|TELEPROT\w*|\w*PSCH\d*")
_KEYING_ELEMENT = _words(r"21[PGN]?|67[NG]|DIST?|DEF")
_TRANSFER = _words(r"DTT\d?|TT|TDD|TRANSFER TRIP|INTER ?TRIP|TELEDISPARO")
_BREAKER_FAILURE = _words(
    r"(?:50|62)? ?BF|CBF|BFP|BFAIL\d?|\w*RBRF\d*|(?:BKR|BRK|BREAKER|CB) FAIL(?:URE)?\d?|"
    r"FAL[HL][AO] (?:D[EO]L? )?(?:DISJ\w*|DJ|INT\w*)"
)
_RETRIP = _words(r"RE ?TRIP\w?|TRRET|REDISPARO")
_RECLOSING = _words(r"79|AR|A R|AUTO CLOSE|(?:AUTO ?)?RECLOS\w+|\w*RREC\d*|RELIGAMENTO|REENGANCHE|RECIERRE")
_RECLOSING_ACTIONS = (
    (_words(r"LO|LOCK ?OUT"), LOCKED_OUT),
    (_words(r"RIP|IN PROG\w*|E[MN] CURSO"), STARTED),
    (_PICKUP, STARTED),
    (_words(r"CLOSE|CMD|COMANDO|ORDE[MN]"), CLOSED),
)
# The first that fits gives the element, so the more special come first. Those with True exist for phase and earth.
_ELEMENTS = (
    (_words(r"SOTF|LINE PICKUP|\w*PSOF\d*|SWITCH ON ?TO FAULT|\w+ SOBRE FAL[TLH]A"), SWITCH_ONTO_FAULT, False),
    (_words(r"87BB?|BBP|BUS ?(?:BAR|DIFF?|ZONE)|DIF\w* (?:DE )?BARRAS?"), "Busbar protection (87B)", False),
    (_words(r"87L|L[36]D|L[346]C?PDIF\d*|LINE DIFF?\w*|DIF\w* (?:DE )?LIN[HE]A"), LINE_DIFFERENTIAL, False),
    (_words(r"87[TN]?|DIFF?|DIF+EREN[CT]IAL|\w*PDIF\d*"), "Differential (87)", False),
    (_words(r"(?:Z|ZONE) ?1B"), "Distance zone 1B (21)", True),
    (_words(r"(?:Z|ZM|ZONE|ZONA|STZ|TRZ) ?0?([1-5])[PGNE]?"), "Distance zone {} (21)", True),
    (_words(r"21[PGNF]?|DIST?|DISTANC\w+|\w*PDIS\d*"), "Distance (21)", True),
    (_words(r"67[PNGQABC]?\d?|DEF|DIR OC\d?"), "Directional overcurrent (67)", True),
    (_words(r"50[PNGQ]?\d? 51[PNGQ]?\d?"), "Overcurrent (50/51)", True),
    (_words(r"51[PNGQABC]?\d?|TOC\d?"), "Time overcurrent (51)", True),
    (_words(r"50[PNGQABC]?\d?|IOC\d?|\w*PIOC\d*"), "Instantaneous overcurrent (50)", True),
    (
        _words(r"OC\d?|O C|EF\d?|E F|\w*PTOC\d*|I[NEP2]?\d?>+|OVERCURRENT|SOBRE(?:CORRI?ENTE|INTENSIDAD)"),
        "Overcurrent (50/51)",
        True,
    ),
    (_words(r"27[PABC]?\d?|UV\d?|\w*PTUV\d*|[UV]<+|UNDERVOLTAGE|SUBTENS\w+"), "Undervoltage (27)", False),
    (_words(r"59[PNGQABC]?\d?|OV\d?|\w*PTOV\d*|[UV][NE]?>+|OVERVOLTAGE|SOBRETENS\w+"), "Overvoltage (59)", True),
)
_QUANTITIES = (
    (_words(r"\d\dQ\d?|I2>+|NEG(?:ATIVE)? SEQ\w*"), "negative sequence"),
    (
        _words(r"(?:\d\d|Z\d)[GNE]\d?|GND|GROUND|EARTH|NTRL|NEUT|NEUTRAL|NEUTRO|TI?ERRA|D?EF\d?|E F|[IUV][NE]\d?>+"),
        "earth",
    ),
    # "Phase A" names a pole, which an earth element has too.
    (_words(r"(?:\d\d|Z\d)P\d?|(?:PH|PHASE|FASE)(?! (?:[ABC]|L[123])(?!\S))"), "phase"),
)
_FILLER = _words(r"[ABC]|L[123]|\d|ON|DE|PROT\w*|RELAY|RELE|GEN|GENERAL|GERAL|ANY|PHASE|FASE|FWD?|FORWARD")


def signal_of(name: str, line: str = "") -> Signal | None:
    """`line` is the name of the monitored line, which a recorder's channels often begin with."""
    words = _in_words(name[:MAX_NAME_LENGTH])
    if signal := _sel_bit(words):
        return signal
    if line:
        words = _without(_words(re.escape(_in_words(line))), words)
    return _sel_bit(words) or _from_words(_without(_NUMBERED_PLANT, words))


def _in_words(name: str) -> str:
    """Return the name in capitals, with no accents and with one space between words: "BusCB_StBF" is "BUS CB ST BF"."""
    plain = "".join(letter for letter in unicodedata.normalize("NFKD", name) if not unicodedata.combining(letter))
    apart = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z\d])(?=[A-Z][a-z])|(?<=[<>])(?![<>])", " ", plain)
    return " ".join(re.findall(r"[^\W_]+[<>]*", apart.upper()))


def _without(pattern: re.Pattern[str], words: str) -> str:
    return " ".join(pattern.sub("", words).split())


def _sel_bit(words: str) -> Signal | None:
    for pattern, element, action in _SEL_BITS:
        if match := re.fullmatch(pattern, words):
            return Signal(element.format(*filter(None, match.groups())), action)
    timed = _SEL_TIMED_OUT.fullmatch(words)
    return _from_words(f"{timed[1]} OPERATED") if timed else None


def _from_words(words: str) -> Signal | None:
    # The words for a failed breaker would otherwise read as a failure of the channel.
    if _NOT_AN_ACTION.search(rest := _without(_BREAKER_FAILURE, words)) or _AMBIGUOUS.fullmatch(words):
        return None
    if rest != words:
        action = RETRIPPED if _RETRIP.search(rest) else _action(rest)
        return Signal(BREAKER_FAILURE, STARTED if action == PICKED_UP else action) if action else None
    if _RECLOSING.search(words):
        action = next((action for pattern, action in _RECLOSING_ACTIONS if pattern.search(words)), None)
        return Signal(RECLOSING, action) if action else None
    if _SEND.search(words) or _RECEIVE.search(words):
        return _sent_or_received(words)
    return _of_element(words) or _of_no_element(words)


def _sent_or_received(words: str) -> Signal | None:
    """TX is also a transformer and REC a recloser, so the name must say what is sent."""
    if _SEND.search(words) and _RECEIVE.search(words):
        return None
    action = SENT if _SEND.search(words) else RECEIVED
    if _SCHEME.search(words) or (_KEYING_ELEMENT.search(words) and not _stated_action(words)):
        return Signal(TELEPROTECTION, action)
    return Signal(TRANSFER_TRIP, action) if _TRANSFER.search(words) else None


def _of_element(words: str) -> Signal | None:
    for pattern, element, has_quantities in _ELEMENTS:
        if not (match := pattern.search(words)):
            continue
        # GE's "line pickup" holds a word for an action, so the element's own words are left out.
        if not (action := _action(_without(pattern, words))):
            return None
        quantity = next((f", {text}" for own, text in _QUANTITIES if has_quantities and own.search(words)), "")
        return Signal(element.format(*match.groups()) + quantity, action)
    return None


def _of_no_element(words: str) -> Signal | None:
    action = _stated_action(words)
    if _SCHEME.search(words):
        # "Permissive trip" is the name of a signal between the ends, and trips nothing by itself.
        return Signal(TELEPROTECTION, OPERATED) if action == OPERATED else None
    if _TRANSFER.search(words):
        return None
    if action == PICKED_UP and not _without(_FILLER, _without(_PICKUP, words)):
        return Signal("General start", "came on")
    return TRIP_SIGNAL if action == TRIPPED else None


def _action(words: str) -> str | None:
    """An element whose channel is on has at least picked up, unless an unknown word gives it another meaning."""
    unknown = words
    for pattern in (*(row[0] for row in (*_ELEMENTS, *_QUANTITIES)), _FILLER):
        unknown = _without(pattern, unknown)
    return _stated_action(words) or (None if unknown else PICKED_UP)


def _stated_action(words: str) -> str | None:
    stated = ((_PICKUP, PICKED_UP), (_TRIP, TRIPPED), (_OPERATION, OPERATED))
    return next((action for pattern, action in stated if pattern.search(words)), None)
