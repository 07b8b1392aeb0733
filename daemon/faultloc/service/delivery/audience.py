"""Who is due an event, and who has heard of it already."""

from collections.abc import Sequence

from faultloc.config import Route
from faultloc.event import Event
from faultloc.reporting.faults import each_fault


def takes(route: Route, event: Event) -> bool:
    lines: set[str | None] = set()
    for fault in each_fault(event):
        lines |= {fault.line, *(place.line for place in fault.alternatives)}
        if not fault.location:
            lines |= {seen.line for seen in fault.observations}
    return (
        event.kind in route.kinds
        and (not route.circuits or event.circuit in route.circuits)
        and (not route.lines or not lines.isdisjoint(route.lines))
    )


def due(routes: Sequence[Route], form: str, results: Sequence[Event]) -> list[str]:
    """The recipients of a form, full or pager, whose routes take any of an event's results."""
    own = (route for route in routes if route.pager == (form == "pager"))
    return [to for route in own if any(takes(route, result) for result in results) for to in route.to]


def newcomers(routes: Sequence[Route], form: str, results: Sequence[Event], told_revision: int) -> set[str]:
    """Those whom only a result since the last message brings in, as when the fault moves onto their line."""
    earlier = [result for result in results if result.revision <= told_revision]
    return set(due(routes, form, results)) - set(due(routes, form, earlier)) if earlier else set()
