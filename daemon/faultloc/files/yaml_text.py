"""YAML as people type it, to a tree of nodes. What YAML would read in a way that nobody meant is refused."""

import re
import unicodedata
from pathlib import Path

import yaml

from faultloc.errors import ConfigError
from faultloc.files.text import plain_spaces

MAX_DEPTH = 32
MAX_ALIASED_VALUES = 200_000
_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_TOO_DEEP = f"is nested deeper than the limit of {MAX_DEPTH} levels. Check its brackets."
_BACKSLASH = "has a backslash in double quotes, where YAML takes it for a code. Use / or single quotes."
# Straight quotes are matched too, so that curly ones inside them stay.
_QUOTED_VALUE = re.compile(
    r"""(?m)((?:^|[\[{,]|[:-](?=\s))[ \t]*+)(?:"[^"\n]*"|'[^'\n]*'|"""
    r"(?:[“”„]([^“”„\n]*)[“”]|[‘’‚]((?:[^‘’‚\n]|(?<=\w)’)*?)[‘’])"  # after a letter, ’ may be an apostrophe
    r"(?=[ \t]*(?:[,\]}:#]|$)))"
)
_COLON = re.compile(r"\s*:")
_NUMBER_SIGN = re.compile(r" #\d")
_CURES = (  # by what the parser says, or else by what the line holds
    (r"escape|hexdecimal", "", "Write paths with / or in single quotes."),
    (r"another document", "", "Remove the --- line."),
    ("", r"^ *\t", "Indent with spaces, not tabs."),
    ("", r"^```", "Remove the ``` lines."),
    (r"expected ':'", "", "Write `key: value`, with a space after the colon."),
    ("", "", "Check the indentation and brackets, and put quotes around text that has : # or starts with * @ %."),
)


def parse_nodes(typed: str, path: Path) -> yaml.Node | None:
    text = _as_meant(typed)
    if control := re.search(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ufffe\uffff]", text):
        line = text.count("\n", 0, control.start()) + 1
        raise ConfigError(f"{path}:{line}: holds the control character {control[0]!r}. Save the file as plain text.")
    lines = text.split("\n")
    try:
        _check_events(text, lines, path)
        root: yaml.Node | None = yaml.compose(text, _LOADER)
    except yaml.YAMLError as error:
        raise ConfigError(f"{path}:{_explained(error, lines)}") from None
    return root


def _as_meant(text: str) -> str:
    """Undo what word processors, mail programs and web pages do to text that is pasted from them."""
    if "\t" in text:
        text = re.sub(r"(?m)^[ \t]+(?=#|$)", "", text)
    if text.isascii():
        return text
    text = re.sub("[\u2028\u2029]", "\n", plain_spaces(unicodedata.normalize("NFC", text)))
    text = re.sub(r"(?m)^( *)[–—•](?=[ \t])", r"\1-", text)
    return _QUOTED_VALUE.sub(_straightened, text)


def _straightened(match: re.Match[str]) -> str:
    inner = match[2] if match[2] is not None else match[3]
    return match[0] if inner is None else match[1] + "'" + inner.replace("'", "''") + "'"


def _explained(error: yaml.YAMLError, lines: list[str]) -> str:
    problem = str(getattr(error, "problem", error))
    # A missing colon is noticed only on the next line.
    mark = getattr(error, "context_mark" if "expected ':'" in problem else "problem_mark", None)
    at = min(mark.line if mark else 0, len(lines) - 1)
    if "nesting depth" in problem:
        return f"{at + 1}: {_TOO_DEEP}"
    cure = next(cure for said, held, cure in _CURES if re.search(said, problem) and re.search(held, lines[at]))
    return f"{at + 1}: is not valid YAML ({problem.removeprefix('but ')}). {cure}"


def _check_events(text: str, lines: list[str], path: Path) -> None:
    """One pass that builds nothing, so that a file past the limits is refused at once."""
    growth = _Growth()
    previous = None
    for event in yaml.parse(text, _LOADER):
        problem = growth.problem_after(event)
        if isinstance(event, yaml.ScalarEvent):
            problem = problem or _misreading(event, lines)
            problem = problem or (_stray(previous, event, lines) if growth.in_braces else None)
        if problem:
            raise ConfigError(f"{path}:{event.start_mark.line + 1 if event.start_mark else 1}: {problem}")
        previous = event


class _Growth:
    """Counts the levels, and the values that aliases stand for."""

    def __init__(self) -> None:
        self._open: list[tuple[yaml.CollectionStartEvent, int]] = []
        self._sizes: dict[str | None, int] = {}
        self._values = self._aliased = 0

    @property
    def in_braces(self) -> bool:
        start = self._open[-1][0] if self._open else None
        return isinstance(start, yaml.MappingStartEvent) and bool(start.flow_style)

    def problem_after(self, event: yaml.Event) -> str | None:
        size = 1
        if isinstance(event, yaml.CollectionStartEvent):
            self._open.append((event, self._values))
            self._sizes[event.anchor] = MAX_ALIASED_VALUES + 1  # an alias inside its own anchor has no end
        elif isinstance(event, yaml.CollectionEndEvent):
            start, before = self._open.pop()
            self._sizes[start.anchor] = self._values - before
        elif isinstance(event, yaml.AliasEvent):
            size = self._sizes.get(event.anchor, 1)
            self._aliased += size
        self._values += size
        if self._aliased > MAX_ALIASED_VALUES:
            return f"its aliases expand past the limit of {MAX_ALIASED_VALUES:,} values. Use fewer aliases."
        return _TOO_DEEP if len(self._open) > MAX_DEPTH else None


def _misreading(event: yaml.ScalarEvent, lines: list[str]) -> str | None:
    """The value is never quoted in the message, since it may be a password."""
    if "\ufffd" in event.value:
        return "is not UTF-8, and its code page cannot be told for sure. Save the file as UTF-8."
    if (event.tag or "").startswith("!") or (event.anchor and not event.value):
        return "has a value that starts with ! or &, which YAML drops. Put it in single quotes."
    line, column = _end_of(event, lines)
    if event.style == '"' and not event.value.isprintable() and re.search(r"\\[0abefnrtvLNP]", line):
        return _BACKSLASH
    if not event.style and event.value[-1:].isalpha() and _NUMBER_SIGN.match(line, column):
        return "has a # that may be part of a name or start a comment. Quote the name, or put a space after the #."
    return None


def _stray(key: yaml.Event | None, value: yaml.ScalarEvent, lines: list[str]) -> str | None:
    """In {length: 42,5} YAML sees a length of 42 and a key 5 with no value."""
    if value.value or value.style or not isinstance(key, yaml.ScalarEvent) or _COLON.match(*_end_of(key, lines)):
        return None
    if key.value[:1].isdigit():
        return "has a comma in a number or a name. Use a point as the decimal mark, no thousands mark, or quotes."
    return "has an entry in { } that is not `key: value`. Put a space after each colon, and quote text with commas."


def _end_of(event: yaml.Event, lines: list[str]) -> tuple[str, int]:
    mark = event.end_mark
    return (lines[mark.line], mark.column) if mark and mark.line < len(lines) else ("", 0)
