"""The options by which `revise` and `locate` take an engineer's choices."""

from typing import TYPE_CHECKING, Any

import click

from faultloc.cli.root import Function
from faultloc.kinds import FAULT_TYPES, KINDS

if TYPE_CHECKING:
    from faultloc.pipeline.typed_choice import TypedChoice

_OPTIONS = (
    click.option("--without", multiple=True, metavar="RECORD", help="Leave out this record: its file's name or path."),
    click.option(
        "--without-channel", multiple=True, metavar="[RECORD:]CHANNEL", help="Leave out a channel: its name or number."
    ),
    click.option(
        "--window",
        nargs=2,
        type=float,
        metavar="START END",
        help="Take the fault phasors here, in ms from the start of the disturbance.",
    ),
    click.option(
        "--type",
        "fault_type",
        type=click.Choice(FAULT_TYPES, case_sensitive=False),
        metavar=f"[{'|'.join(FAULT_TYPES)}]",
        help="The fault is of this type.",
    ),
    click.option("--line", help="The fault is on this line."),
    click.option("--kind", type=click.Choice(KINDS), help="The event is of this kind."),
    click.option("--note", default="", help="The reason. It is shown on the report, and in any mail."),
)


def choice_options(function: Function) -> Function:
    for option in reversed(_OPTIONS):
        function = option(function)
    return function


def typed_choice(options: dict[str, Any]) -> "TypedChoice | None":
    """Takes the values of `choice_options`. None if none was given."""
    if not any(options.values()) and options["line"] is None:
        return None
    from faultloc.pipeline.typed_choice import TypedChoice
    from faultloc.store import audit

    return TypedChoice(audit.user(), **options)
