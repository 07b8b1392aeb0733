"""An OpenDSS model's files as one list of commands that only describe the circuit.

Commands that show, write, run or solve are left out, so a model can neither start a program nor touch a file.
"""

import re
from dataclasses import dataclass, field
from pathlib import Path

from faultloc.errors import CircuitError, ConfigError
from faultloc.files.text import read_text
from faultloc.network.opendss.guard import without_side_effects
from faultloc.network.opendss.syntax import PARAMETER, bare, plain_text, refuse_decimal_commas, split_command

MAX_FILES = 2000
MAX_NESTING = 20
MAX_FOLDERS = 50  # in one path
MAX_LINES = 2_000_000
MAX_LINE_LENGTH = 1_000_000
MAX_CHARACTERS = 200_000_000  # in all files, with what variables add
ANNOTATION = "! faultloc:"

_DESCRIBING = ("new", "edit", "more", "select", "enable", "disable", "open", "close", "batchedit", "remove")
_PREPARING = ("calcvoltagebases", "setkvbase", "makebuslist", "reconductor", "clear")
_SETTINGS = ("defaultbasefrequency", "basefrequency", "voltagebases", "loadmult", "genmult", "earthmodel")
_SOLVER_SETTINGS = ("controlmode", "algorithm", "tolerance", "allowduplicates", "loadmodel")
_VARIABLE = re.compile(r"@\w+")
_COMMENT = re.compile(r"""("[^"]*"|'[^']*')|(?:!|//).*""")


@dataclass(frozen=True)
class Command:
    text: str
    file: Path
    line: int


@dataclass
class ModelText:
    commands: list[Command] = field(default_factory=list)
    files: list[Path] = field(default_factory=list)
    annotations: list[str] = field(default_factory=list)
    coordinates: dict[str, tuple[float, float]] = field(default_factory=dict)
    geographic: bool = False


def read_model(path: Path) -> ModelText:
    reader = _Reader()
    try:
        reader.read(path, ())
    except ConfigError as error:
        raise CircuitError(str(error)) from error
    return reader.model


class _Reader:
    def __init__(self) -> None:
        self.model = ModelText()
        self._variables: dict[str, str] = {}
        self._element_class = ""
        self._lines = self._characters = 0

    def read(self, path: Path, parents: tuple[Path, ...]) -> None:
        lines = self._text_of(path).split("\n")
        if path.resolve() in parents or len(parents) > MAX_NESTING:
            raise CircuitError(
                f"{path}: redirects to itself or past the limit of {MAX_NESTING} levels. Check its Redirect lines."
            )
        parents = (*parents, path.resolve())
        in_comment = False
        for number, line in enumerate(map(str.strip, lines), start=1):
            try:
                if in_comment or line.startswith("/*"):
                    in_comment = "*/" not in line
                elif line.startswith(ANNOTATION):
                    self.model.annotations.append(line.removeprefix(ANNOTATION))
                elif text := self._command_in(line):
                    self._take(Command(text, path, number), parents)
            except ValueError as error:
                raise CircuitError(f"{path}:{number}: {error}") from None
            except OSError as error:
                cause = f"the file that it names cannot be read ({error.strerror})"
                raise CircuitError(f"{path}:{number}: {cause}. Check the path and its permissions.") from None

    def _text_of(self, path: Path) -> str:
        text = read_text(path, legacy="cp1252")
        self.model.files.append(path)
        self._lines += text.count("\n")
        self._characters += len(text)
        if len(self.model.files) > MAX_FILES or self._lines > MAX_LINES or self._characters > MAX_CHARACTERS:
            limits = f"{MAX_FILES:,} files, {MAX_LINES:,} lines or {MAX_CHARACTERS:,} characters"
            raise CircuitError(f"{path}: takes the model past the limit of {limits}. Reduce the model.")
        return text

    def _command_in(self, line: str) -> str:
        if len(line) > MAX_LINE_LENGTH:
            raise ValueError(f"is longer than the limit of {MAX_LINE_LENGTH:,} characters. Continue it with ~.")
        text = _COMMENT.sub(lambda match: match[1] or "", plain_text(line)).strip()
        if "@" not in text or text.lower().startswith("var"):
            return text
        added = sum(len(self._variables.get(name.lower(), "")) for name in _VARIABLE.findall(text))
        self._characters += added
        if added > MAX_LINE_LENGTH or self._characters > MAX_CHARACTERS:
            limits = f"{MAX_LINE_LENGTH:,} characters in a line or {MAX_CHARACTERS:,} in all"
            raise ValueError(f"its variables expand past the limit of {limits}. Shorten them.")
        return _VARIABLE.sub(lambda match: self._variables.get(match[0].lower(), match[0]), text)

    def _take(self, command: Command, parents: tuple[Path, ...]) -> None:
        word, rest = split_command(command.text)
        if word in ("redirect", "compile"):
            self.read(_named_file(rest, command), parents)
        elif word in ("buscoords", "latlongcoords"):
            self._read_coordinates(rest, command, geographic=word == "latlongcoords")
        elif word == "var":
            self._variables |= {name.lower(): value for name, value in PARAMETER.findall(rest)}
        elif word == "set":
            refuse_decimal_commas(rest)
            for name, value in PARAMETER.findall(rest):
                if full := _setting(name.lower()):
                    self.model.commands.append(Command(f"set {full}={value}", command.file, command.line))
        elif word in _DESCRIBING or word in _PREPARING:
            refuse_decimal_commas(rest)
            text = f"{word} {self._harmless(word, rest) if word in _DESCRIBING else rest}"
            self.model.commands.append(Command(text, command.file, command.line))

    def _harmless(self, word: str, rest: str) -> str:
        start = 0
        if word != "more" and (target := PARAMETER.search(rest)):
            kind, dot, _ = bare(target[2]).partition(".")
            self._element_class, start = kind if dot else self._element_class, target.end()
            if not dot and word == "edit":  # a name alone is of the last class
                element = f"{self._element_class}.{kind}"
                rest, start = element + rest[start:], len(element)
                if not (target := PARAMETER.match(rest)) or target[0] != element:
                    raise ValueError("does not make clear which element it edits. Name it, as in Edit Line.a.")
        if word not in ("new", "edit", "more", "batchedit"):
            return rest
        return rest[:start] + without_side_effects(self._element_class, rest[start:])

    def _read_coordinates(self, rest: str, command: Command, *, geographic: bool) -> None:
        try:
            path = _named_file(rest, command)
        except CircuitError:
            return  # a map is not worth losing the circuit for
        self.model.geographic = geographic
        for row in self._text_of(path).split("\n"):
            try:
                bus, first, second = re.split(r"[\s,]+", row.strip())[:3]
                x, y = (float(second), float(first)) if geographic else (float(first), float(second))
            except ValueError:
                continue
            self.model.coordinates[bus.lower()] = x, y


def _setting(name: str) -> str:
    return next((full for full in (*_SETTINGS, *_SOLVER_SETTINGS) if len(name) >= 5 and full.startswith(name)), "")


def _named_file(rest: str, command: Command) -> Path:
    """The file that a command names. Its name may have spaces and no quotes."""
    match = PARAMETER.search(rest)
    names = [text.strip("\"'()[]{} ").replace("\\", "/") for text in (match[2] if match else "", rest)]
    for name in names:
        if len(parts := Path(name).parts) > MAX_FOLDERS:
            cause = f"its path is past the limit of {MAX_FOLDERS} folders"
            raise CircuitError(f"{command.file}:{command.line}: {cause}. Copy the file beside the model.")
        # A path from another machine's drive or share: its end is looked for beside the model.
        for skipped in range(len(parts)) if re.match(r"[A-Za-z]:/|//", name) else (0,):
            if (path := _in_any_case(command.file.parent, parts[skipped:])).is_file():
                return path
    raise CircuitError(f"{command.file}:{command.line}: there is no file {names[0]}. Copy it beside the model.")


def _in_any_case(path: Path, parts: tuple[str, ...]) -> Path:
    for part in parts:
        if not (path / part).exists() and path.is_dir():
            spellings = (part.lower(), f"{part.lower()}.dss")
            part = next((entry.name for entry in sorted(path.iterdir()) if entry.name.lower() in spellings), part)
        path /= part
    return path
