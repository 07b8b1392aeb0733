"""A doubt or warning as a crew should read it: its cause and its effect, without the cure in the set-up.

It rests on how messages are written: the cause comes first, and keys and commands stand between backticks.
"""

import re

SOME_PROBLEM = "The locator's set-up has a problem."
_SET_UP = re.compile(
    r"""`
    | \bthe\ config\b
    | (?<!\S)--[a-z]                                # a command's option
    | (?<!\S)(?:/|[a-z]:\\)[^\s/\\]+[/\\]           # a whole path
    | \w\.(?:ya?ml|dss|[ct]sv|xls[xm]?|ods|km[lz]|gpx|(?:geo)?json|shp)\b""",
    re.VERBOSE | re.IGNORECASE,
)
_BARE_KEY = re.compile(r"`([a-z0-9_]+)`")
_SENTENCE_END = re.compile(r"(?<=[.?!])\s+(?=[A-Z`/])|\s*\n\s*")
_CLAUSES = re.compile(r".*(?=[,;:] )")
_MORE_OF_THE_CURE = re.compile(
    r"(?:Add|Check|Choose|Copy|Correct|Did you mean|Export|For|Give|Head|If|Keep|Known|List|Make|Name|None is defined"
    r"|Or|Put|Remove|Rename|Run|Save|Set|Spell|Split|Use|Write)\b"
)
_FINDING = re.compile(r"\b(?:is|are) (?:wrong|missing|not set)\.$")  # a cause, although it comes later
_FEWEST_WORDS = 3  # fewer are only the name of a recorder or a circuit


def has_cure(message: str) -> bool:
    """Whether the plain form leaves anything out."""
    return _speaks_of_set_up(message) and plain(message) != _spelled(message)


def plain(message: str) -> str:
    if not _speaks_of_set_up(message):
        return message
    first, *others = _SENTENCE_END.split(message.strip())
    kept, in_cure = [_cause(first)], _speaks_of_set_up(first)
    for sentence in others:
        in_cure = in_cure or _speaks_of_set_up(sentence)
        if _FINDING.search(sentence) and not _speaks_of_set_up(_spelled(sentence)):
            kept.append(_spelled(sentence))
        elif not _speaks_of_set_up(sentence) and not (in_cure and _MORE_OF_THE_CURE.match(sentence)):
            kept.append(sentence.replace("Until then,", "For now,"))
    return " ".join(kept)


def _speaks_of_set_up(text: str) -> bool:
    return bool(_SET_UP.search(text))


def _spelled(text: str) -> str:
    """With its keys as words."""
    return re.sub(r"\b([Tt]he) config\b", r"\1 set-up", _BARE_KEY.sub(lambda key: key[1].replace("_", " "), text))


def _cause(sentence: str) -> str:
    """Cut before the clause that names a file or a value."""
    text = _spelled(sentence)
    found = _SET_UP.search(text)
    if not found:
        return text
    clauses = _CLAUSES.match(text[: found.start()])
    if not clauses or len(clauses[0].split()) < _FEWEST_WORDS:
        return SOME_PROBLEM
    return f"{clauses[0]}." if found[0] == "`" else f"{clauses[0]}. {SOME_PROBLEM}"
