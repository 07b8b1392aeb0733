"""The files of numbers that elements name, and the shapes over time, which mostly play no part in a fault."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from faultloc.network.opendss.commands import Command
from faultloc.network.opendss.paths import find_file, unquoted

SHAPES = ("loadshape", "tshape", "priceshape", "spectrum")
_NAMED_FILE = re.compile(
    r"""(?i)\b((?:pqcsv|csv|sng|dbl)?file\s*=\s*)("[^"]*"|'[^']*'|\([^)]*\)|\[[^\]]*\]|[^\s,)\]}"']+)"""
)
_ACTUAL = re.compile(r"""(?i)\bu[seactul]*\s*=\s*["'(\[{]?[yt]""")  # UseActual, which sets a load's kW to the peak


@dataclass(frozen=True)
class ShapeCommand:
    index: int  # among the model's commands
    element: str
    head: str  # the command without its properties
    folders: tuple[Path, ...]


def with_files_found(command: Command, folders: Sequence[Path]) -> tuple[Command, list[Path], list[str]]:
    """The command with its paths as this machine spells them, the files, and the names that lead to none."""
    found: list[Path] = []
    missing: list[str] = []

    def respelled(match: re.Match[str]) -> str:
        name = unquoted(match[2])
        if not (path := find_file([name], folders)):
            missing.append(name)
            return match[0]
        found.append(path)
        relative = os.path.relpath(path.resolve(), command.file.parent.resolve())
        if re.search(r"""["'()\[\]{}=\n]""", relative):  # it could end the value, and begin another property
            return match[0]
        return match[1] + (f'"{relative}"' if re.search(r"[\s,]", relative) else relative)

    return replace(command, text=_NAMED_FILE.sub(respelled, command.text)), found, missing


def settle_shapes(commands: list[Command], shapes: Sequence[ShapeCommand]) -> tuple[list[Path], list[str]]:
    """Empties the shapes, unless one gives loads their size. Returns the files that count, and what is left out."""
    actual = {shape.element for shape in shapes if _ACTUAL.search(commands[shape.index].text)}
    files, lost = [], {}
    for shape in shapes if actual else ():
        commands[shape.index], found, missing = with_files_found(commands[shape.index], shape.folders)
        files += found
        if missing:
            lost[shape.element] = f"{commands[shape.index].place}: there is no file {missing[0]}"
    for shape in shapes:
        if not actual or shape.element in lost:
            commands[shape.index] = replace(commands[shape.index], text=shape.head)
    effect = "so loads keep their own kW and do not take the peak of"
    return files, [f"{cause}, {effect} {element}." for element, cause in lost.items() if element in actual]
