"""Puts findings into an event, with the `doubt`, `warnings` and `suspects` that are made from them.

An event that an earlier release stored has those three and no findings. Its texts are shown as they are.
"""

from collections.abc import Iterable, Sequence
from typing import TypeVar

from faultloc.event import BrokenConductor, Event, PublishedFinding, Suspect
from faultloc.findings import BY_SEVERITY, Finding, finding
from faultloc.reporting.finding_text import crew_text, full_text

_AnyFinding = TypeVar("_AnyFinding", Finding, PublishedFinding)


def with_findings(
    event: Event, *, doubt: Sequence[Finding] = (), warnings: Sequence[Finding] = (), suspects: Sequence[Finding] = ()
) -> Event:
    """Give a newly located event its findings. That of a broken conductor comes from the event's own field."""
    danger = [broken_conductor_finding(event.broken_conductor)] if event.broken_conductor else []
    doubts = dict.fromkeys(map(full_text, _gravest_first(doubt)))
    suspected = {full_text(item): item.code for item in suspects}
    # A record's own warning may be a suspect too. It is then one finding, which names the record's recorder.
    warned = set(map(full_text, warnings))
    unwarned = [item for item in suspects if full_text(item) not in warned]
    published = [
        _published(event, item, in_doubt=full_text(item) in doubts, in_suspects=full_text(item) in suspected)
        for item in (*danger, *doubt, *unwarned, *warnings)
    ]
    doubt_text = " ".join(doubts) or None
    texts = (doubt_text, *(_named(event, item, full_text(item)) for item in warnings))
    changes = {
        "findings": _listed(published),
        "doubt": doubt_text,
        "warnings": tuple(dict.fromkeys(filter(None, texts))),
        "suspects": tuple(Suspect(code=code, text=text) for text, code in suspected.items()),
    }
    return event.model_copy(update=changes)


def with_warnings(event: Event, findings: Iterable[Finding]) -> Event:
    """Add findings that were made after the event was located, to both `findings` and `warnings`."""
    added = [_published(event, item) for item in findings]
    warnings = tuple(dict.fromkeys((*event.warnings, *(item.text for item in added))))
    return event.model_copy(update={"findings": _listed([*event.findings, *added]), "warnings": warnings})


def for_crews(event: Event) -> Event:
    """Return the event with the cures left out of its texts."""
    findings, plain = list[PublishedFinding](), dict[str, str]()
    for item in event.findings:
        own = _as_finding(item)
        whole, cause = texts_of(item)
        findings.append(item.model_copy(update={"text": _named(event, own, cause) if cause != whole else item.text}))
        plain |= {whole: cause, item.text: findings[-1].text}
    if event.doubt and (causes := [item.text for item in findings if item.in_doubt]):
        plain[event.doubt] = " ".join(causes)
    changes = {
        "findings": tuple(findings),
        "doubt": event.doubt and plain.get(event.doubt, event.doubt),
        "warnings": tuple(dict.fromkeys(plain.get(text, text) for text in event.warnings)),
        "suspects": tuple(Suspect(code=item.code, text=plain.get(item.text, item.text)) for item in event.suspects),
    }
    return event.model_copy(update=changes)


def findings_with_cures(event: Event) -> list[PublishedFinding]:
    """Return the findings whose cure the administrators must be told. Suspects have a notice of their own."""
    candidates = (item for item in event.findings if item.audience == "admin" and not item.in_suspects)
    return [item for item in candidates if len(set(texts_of(item))) > 1]


def texts_of(item: PublishedFinding) -> tuple[str, str]:
    """Return the full text and the crews' text, without the name of the recorder that saw it."""
    own = _as_finding(item)
    try:
        return full_text(own), crew_text(own)
    except (LookupError, TypeError, ValueError):  # another release stored it, with a code or values that differ
        return item.text, item.text


def _as_finding(item: PublishedFinding) -> Finding:
    return Finding(item.code, item.severity, item.audience, item.values)


def broken_conductor_finding(broken: BrokenConductor) -> Finding:
    return finding("broken_conductor", phase=broken.phase, down_toward=broken.down_toward)


def _published(event: Event, item: Finding, *, in_doubt: bool = False, in_suspects: bool = False) -> PublishedFinding:
    return PublishedFinding(
        code=item.code,
        severity=item.severity,
        audience=item.audience,
        text=_named(event, item, full_text(item)),
        values={name: list(value) if isinstance(value, tuple) else value for name, value in item.values.items()},
        in_doubt=in_doubt,
        in_suspects=in_suspects,
    )


def _named(event: Event, item: Finding, text: str) -> str:
    """In an event of several records, say which recorder the finding is about."""
    recorder = item.values.get("seen_by")
    return f"{recorder}: {text}" if recorder and len(event.records) > 1 else text


def _listed(findings: Sequence[PublishedFinding]) -> tuple[PublishedFinding, ...]:
    """Put the gravest first, and keep the first of those that read the same."""
    by_text: dict[str, PublishedFinding] = {}
    for item in findings:
        by_text.setdefault(item.text, item)
    return tuple(_gravest_first(by_text.values()))


def _gravest_first(findings: Iterable[_AnyFinding]) -> list[_AnyFinding]:
    return sorted(findings, key=lambda item: BY_SEVERITY.index(item.severity))
