"""Solves a user's model in an OpenDSS of its own, and finds the line that is to blame when that crashes."""

import contextlib
from bisect import bisect_left
from collections.abc import Callable, Sequence
from pathlib import Path

from faultloc.errors import CircuitError
from faultloc.network.opendss import engine, isolation
from faultloc.network.opendss.commands import Command
from faultloc.network.opendss.isolation import EngineCrashError, Progress, Result, isolated


def on_solved_model(commands: Sequence[Command], path: Path, work: Callable[[list[str]], Result]) -> Result:
    """`work` finds the load flow in the engine, and is given the names of the Fault elements that were taken out."""

    def solved(begin: Progress) -> Result:
        faults = _compile(commands, path, begin)
        engine.solve_load_flow(str(path))
        return work(faults)

    try:
        return isolated(solved)
    except EngineCrashError as crash:
        if crash.timed_out:
            where = commands[crash.step].place if crash.step < len(commands) else path
            cause = f"OpenDSS is still at work after the limit of {isolation.TIME_LIMIT_S} s"
            raise CircuitError(f"{where}: {cause}. Reduce the model, or its numbers of iterations.") from None
        culprit = _culprit(commands, path, crash.step)
        cause = f"{culprit.place}: OpenDSS crashes on `{culprit.text[:80]}`" if culprit else f"{path}: OpenDSS crashes"
        cure = "Look for what is missing or miscounted, such as a spacing with no wires."
        raise CircuitError(f"{cause}. {cure}") from None


def _compile(commands: Sequence[Command], path: Path, begin: Progress) -> list[str]:
    faults, folder = [], None
    for step, command in enumerate(commands):
        begin(step)
        if command.file.parent != folder:
            engine.look_in(folder := command.file.parent)
        if command.solves:  # or a regulator would answer the fault, and a fuse blow
            faults += engine.take_out_faults()
        try:
            engine.carry_out(command.text, command.place)
        except CircuitError:
            if not command.may_fail:
                raise
    begin(len(commands))
    if not engine.circuit_name():
        raise CircuitError(f"{path}: defines no circuit. Name the master file, the one with `New Circuit`.")
    return list(dict.fromkeys(faults + engine.take_out_faults()))


def _culprit(commands: Sequence[Command], path: Path, step: int) -> Command | None:
    """An element is often worked out only at the next solution, so this looks for the first that spoils one."""
    if step < len(commands) and not commands[step].solves:
        return commands[step]
    starts = [index for index, command in enumerate(commands[:step]) if not command.text.startswith("more ")]

    def crashes_with(count: int) -> bool:
        def attempt(begin: Progress) -> None:
            with contextlib.suppress(CircuitError):
                _compile(commands[:count], path, begin)
                engine.solve_direct()

        try:
            isolated(attempt)
        except EngineCrashError:
            return True
        return False

    first = bisect_left([*starts[1:], step], True, key=crashes_with)
    return commands[starts[first]] if first < len(starts) else next(iter(commands[step:]), None)
