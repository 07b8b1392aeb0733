"""Chooses the commands that OpenDSS is given, and says what is left out. What is wrong is a ValueError."""

import re
from dataclasses import replace
from pathlib import Path

from faultloc.network.opendss import commands as kinds
from faultloc.network.opendss.commands import Command, options_in
from faultloc.network.opendss.data_files import SHAPES, ShapeCommand, settle_shapes, with_files_found
from faultloc.network.opendss.guard import refuse_too_many_wires, without_side_effects
from faultloc.network.opendss.syntax import PARAMETER, bare, refuse_decimal_commas

_EDITING = ("new", "edit", "more", "batchedit")
_NO_LENGTH = re.compile(r"(?i)(?<![^\s,])le[ngth]*\s*=\s*0*\.?0+\.?(?![^\s,])")
_UNITS_OR_LIKE = re.compile(r"""(?i)(?<![^\s,])(u|un|uni|units?|like)\s*=\s*["'(\[{]?([^\s,"')\]}]+)""")


class Selection:
    def __init__(self) -> None:
        self.commands: list[Command] = []
        self.left_out: list[str] = []
        self.line_units: dict[str, str] = {}
        self.data_files: list[Path] = []
        self._shapes: list[ShapeCommand] = []
        self._class = self._name = ""
        self._selected = True  # false where OpenDSS may have turned to another element since
        self._in_snapshot = True

    def take(self, word: str, rest: str, command: Command, folders: tuple[Path, ...]) -> str | None:
        """Returns the DataPath, if the command sets one."""
        data_path = None
        if word in ("set", "solve"):
            data_path, rest = self._set(rest, command), ""
        if word in kinds.DESCRIBING:
            self._describe(word, rest, command, folders)
        elif word == "clear":
            self.line_units, self.left_out, self._in_snapshot = {}, [], True
            self._add(command, word)
        elif word in kinds.PREPARING or word in kinds.SOLVING:
            refuse_decimal_commas(rest)
            self._add(replace(command, solves=word in kinds.SOLVING), f"{word} {rest}")
        elif word in kinds.STEPPING and self._in_snapshot:
            self._add(replace(command, solves=True, may_fail=True), word)
        elif word in kinds.LEFT_OUT:
            self._leave_out(command, command.text.split()[0][:40], kinds.LEFT_OUT[word])
        return data_path

    def finish(self) -> None:
        files, left_out = settle_shapes(self.commands, self._shapes)
        self.data_files += files
        self.left_out += left_out

    def _add(self, command: Command, text: str) -> None:
        self.commands.append(replace(command, text=text))
        self._selected = False

    def _leave_out(self, command: Command, what: str, reason: str) -> None:
        self.left_out.append(f"{command.place}: `{what}` is left out, since {reason}.")

    def _set(self, rest: str, command: Command) -> str | None:
        refuse_decimal_commas(rest)
        options = list(options_in(rest))
        for name, value in options:
            if name in kinds.CIRCUIT_OPTIONS:
                self._add(command, f"set {name}={value}")
            elif name == "mode":
                self._set_mode(bare(value), command)
            elif name in ("element", "object"):
                self._describe("select", value, command, ())
            elif name in ("type", "class"):
                self._class, self._selected = bare(value), False
            elif name not in kinds.OPTIONS:
                self._leave_out(command, f"{name[:40]}={value[:40]}", "this version of OpenDSS has no such option")
        return dict(options).get("datapath")

    def _set_mode(self, mode: str, command: Command) -> None:
        """Other modes than the snapshot can run for hours, and some write files."""
        self._in_snapshot = mode.startswith("s")
        self._add(replace(command, may_fail=True), "set mode=snapshot")  # any change of mode resets the controls
        if not self._in_snapshot and not mode.startswith("f"):  # a fault study changes nothing
            self._leave_out(command, f"mode={mode[:40]}", "faultloc starts from a snapshot with no load shapes")

    def _describe(self, word: str, rest: str, command: Command, folders: tuple[Path, ...]) -> None:
        refuse_decimal_commas(rest)
        if word == "more" and not self._selected:
            element = "vsource.source" if self._class == "circuit" else f"{self._class}.{self._name}"
            word, rest = "edit", f'"{element}" {rest}'
        target, properties = ("", rest) if word == "more" else self._target(word, rest)
        self._selected = word in (*_EDITING, "select") and self._class != "circuit"
        if word not in _EDITING:
            self.commands.append(replace(command, text=f"{word} {target}{properties}"))
            return
        refuse_too_many_wires(properties)
        if self._class not in SHAPES and "file" in properties.lower():
            found, files, _ = with_files_found(replace(command, text=properties), folders)
            properties = found.text
            self.data_files += files
        text = f"{word} {target}{without_side_effects(self._class, properties)}"
        if self._class in SHAPES:
            element = f"{self._class}.{self._name}"
            self._shapes.append(ShapeCommand(len(self.commands), element, f"{word} {target}", folders))
        elif self._class == "line":
            self._note_units(properties)
            text += " switch=yes" if _NO_LENGTH.search(properties) else ""  # or OpenDSS could not invert it
        self.commands.append(Command(text, command.file, command.line))

    def _target(self, word: str, rest: str) -> tuple[str, str]:
        """The part that names the element, and the rest."""
        if not (target := PARAMETER.search(rest)):
            return "", rest
        kind, dot, name = bare(target[2]).partition(".")
        self._class, self._name = (kind or self._class, name) if dot else (self._class, kind)
        if (kind and dot) or word not in (*_EDITING, "select"):
            return rest[: target.end()], rest[target.end() :]
        element = f"{self._class}.{self._name}"  # a name alone is of the last class
        if not (whole := PARAMETER.match(element + rest[target.end() :])) or whole[0] != element:
            raise ValueError("does not make clear which element it edits. Name it, as in Edit Line.a.")
        return element, rest[target.end() :]

    def _note_units(self, properties: str) -> None:
        for key, value in _UNITS_OR_LIKE.findall(properties.lower()):
            self.line_units[self._name] = self.line_units.get(value, "") if key == "like" else value
