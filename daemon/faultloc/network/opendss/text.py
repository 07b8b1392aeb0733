"""An OpenDSS model's files as one list of the commands that make its circuit.

Commands that show, write or run are left out, so a model can neither start a program nor touch a file.
"""

import re
from dataclasses import dataclass, field, replace
from pathlib import Path

from faultloc.errors import CircuitError, ConfigError
from faultloc.files.text import read_text
from faultloc.network.opendss.commands import SAME_AS, Command
from faultloc.network.opendss.paths import find_file, find_folder, names_in
from faultloc.network.opendss.selection import Selection
from faultloc.network.opendss.syntax import PARAMETER, bare, plain_text, split_command
from faultloc.network.opendss.variables import Variables

MAX_FILES = 2000
MAX_NESTING = 20
MAX_LINES = 2_000_000
MAX_LINE_LENGTH = 1_000_000
MAX_CHARACTERS = 200_000_000  # in all files, with what variables add
ANNOTATION = "! faultloc:"

_COMMENT = re.compile(r"""("[^"]*"|'[^']*')|(?:!|//).*""")


@dataclass
class ModelText:
    commands: list[Command] = field(default_factory=list)
    files: list[Path] = field(default_factory=list)
    annotations: list[str] = field(default_factory=list)
    coordinates: dict[str, tuple[float, float]] = field(default_factory=dict)
    geographic: bool = False
    line_units: dict[str, str] = field(default_factory=dict)  # as typed; OpenDSS forgets them at the next impedance
    left_out: list[str] = field(default_factory=list)  # what would have changed the circuit in plain OpenDSS


def read_model(path: Path) -> ModelText:
    reader = _Reader(path.parent)
    try:
        reader.read(path, ())
    except ConfigError as error:
        raise CircuitError(str(error)) from error
    chosen = reader.selection
    try:
        chosen.finish()
    except (ValueError, OSError) as error:
        raise CircuitError(f"{path}: the file of a load shape cannot be used: {error}") from None
    files = [*reader.model.files, *dict.fromkeys(chosen.data_files)]
    return replace(
        reader.model, commands=chosen.commands, files=files, line_units=chosen.line_units, left_out=chosen.left_out
    )


class _Reader:
    def __init__(self, folder: Path) -> None:
        self.model = ModelText()
        self.selection = Selection()
        self._variables = Variables()
        self._folder = folder  # OpenDSS's current one
        self._lines = self._characters = 0

    def read(self, path: Path, parents: tuple[Path, ...]) -> None:
        lines = self._text_of(path).split("\n")
        if path.resolve() in parents or len(parents) > MAX_NESTING:
            raise CircuitError(
                f"{path}: redirects to itself or past the limit of {MAX_NESTING} levels. Check its Redirect lines."
            )
        parents = (*parents, path.resolve())
        self._folder = path.parent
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
        if "@" not in text:
            return text
        if not text.startswith("@") and (words := split_command(text))[0] == "var":
            for name, value in PARAMETER.findall(words[1]):
                self._variables.define(name, self._expanded(value))
            return ""
        return self._expanded(text)

    def _expanded(self, text: str) -> str:
        added = self._variables.growth(text)
        self._characters += added
        if added > MAX_LINE_LENGTH or self._characters > MAX_CHARACTERS:
            limits = f"{MAX_LINE_LENGTH:,} characters in a line or {MAX_CHARACTERS:,} in all"
            raise ValueError(f"its variables expand past the limit of {limits}. Shorten them.")
        return self._variables.expanded(text)

    def _take(self, command: Command, parents: tuple[Path, ...]) -> None:
        word, rest = split_command(command.text)
        folders = (self._folder, command.file.parent)
        if word in ("redirect", "compile"):
            if not (path := find_file(names := names_in(rest), folders)):
                raise ValueError(f"there is no file {names[0]}. Copy it beside the model.")
            self.read(path, parents)
            self._folder = path.parent if word == "compile" else folders[0]
        elif word == "cd":
            self._folder = find_folder(names_in(rest), folders) or self._folder
        elif word in ("buscoords", "latlongcoords"):
            if path := find_file(names_in(rest), folders):  # a map is not worth losing the circuit for
                self.model.geographic = word == "latlongcoords"
                for row in self._text_of(path).split("\n"):
                    self._place(re.split(r"[\s,]+", row.strip()), latitude_first=self.model.geographic)
        elif word == "setbusxy":
            given = PARAMETER.findall(rest)
            named = {bare(name)[:1] or key: bare(value) for key, (name, value) in zip("bxy", given, strict=False)}
            self._place([named.get(key, "") for key in "bxy"], latitude_first=False)
        elif data_path := self.selection.take(SAME_AS.get(word, word), rest, command, folders):
            self._folder = find_folder(names_in(data_path), folders) or self._folder

    def _place(self, words: list[str], *, latitude_first: bool) -> None:
        try:
            bus, first, second = words[:3]
            x, y = (float(second), float(first)) if latitude_first else (float(first), float(second))
        except ValueError:
            return
        self.model.coordinates[bus.lower()] = x, y
