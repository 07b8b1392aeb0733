"""The faults of an event, one by one. A cross-country fault has two, and a crew must visit both."""

from collections.abc import Sequence

from faultloc.event import Confirmation, Event, OtherFault


class CrossCountryConfirmation(Confirmation):
    """Where a crew found one fault of a cross-country fault. The event's JSON leaves out the fields below."""

    fault_type: str | None = None
    """Tells the two faults apart, since they are on different phases and a later result may list them in any order."""
    others: tuple["CrossCountryConfirmation", ...] = ()
    """What crews had found of the other fault before."""


def each_fault(event: Event) -> list[Event]:
    """Return one event for each fault, as if it had happened alone. An event with one fault is returned as it is.

    The alternatives, second opinions, stroke and hints belong to the first fault. Dangers and warnings belong to the
    whole event, and are left out.
    """
    if not event.other_faults:
        return [event]
    doubts = tuple(item for item in event.findings if item.in_doubt)
    first = event.model_copy(update={"other_faults": (), "findings": doubts, "warnings": (), "broken_conductor": None})
    faults = [first, *(_alone(other, first) for other in event.other_faults)]
    confirmed = {_confirmed_index(found, faults): found for found in reversed(_confirmations(event.confirmed))}
    stated = ["unknown", *(other.outcome for other in event.other_faults)]
    return [
        fault.model_copy(update={"confirmed": confirmed.get(index), **_seen_on_its_feeder(fault, stated[index])})
        for index, fault in enumerate(faults)
    ]


def _confirmations(confirmed: Confirmation | None) -> list[CrossCountryConfirmation]:
    """Return what crews found of each fault, the latest first."""
    if confirmed is None:
        return []
    latest = CrossCountryConfirmation(**dict(confirmed))
    return [latest.model_copy(update={"others": ()}), *latest.others]


def feeder_is_unsure(event: Event) -> bool:
    return any(item.code == "feeder_not_measured" and item.in_doubt for item in event.findings)


def _alone(other: OtherFault, first: Event) -> Event:
    # A reason to distrust one place holds for both, but the reason why one has no place says nothing of the other.
    doubt = {"doubt": first.doubt, "findings": first.findings} if first.location and other.location else {}
    shared = ("id", "time", "records", "kind", "outcome", "observations", "circuit", "length_unit")
    return Event.model_validate(
        {name: getattr(first, name) for name in shared}
        | {"fault_type": other.fault_type, "location": other.location, **doubt}
        | {"line": other.location.line if other.location else other.line}
    )


def _seen_on_its_feeder(fault: Event, stated_outcome: str) -> dict[str, object]:
    """Return the fault's own observations and outcome. Each feeder has its breaker, and often only one trips."""
    lines = {fault.line, *(fault.location.route if fault.location else ())}
    own = [seen for seen in fault.observations if seen.line and seen.line in lines]
    own = own or [seen.model_copy(update={"outcome": stated_outcome, "shots": ()}) for seen in fault.observations]
    outcomes = [seen.outcome for seen in own] or [fault.outcome]
    return {"observations": tuple(own), "outcome": fault.outcome if fault.outcome in outcomes else outcomes[0]}


def _confirmed_index(found: CrossCountryConfirmation, faults: Sequence[Event]) -> int:
    """A place that was confirmed before the second fault was known has no fault type, so its line decides."""
    matches = [(fault.fault_type == found.fault_type, fault.line == found.line) for fault in faults]
    return matches.index(max(matches))
