"""Turns a finding into sentences: in full, or as crews read it."""

from collections.abc import Mapping
from string import Formatter
from typing import Any

from faultloc.findings import Finding, Value
from faultloc.reporting.finding_catalogue import CATALOGUE, Sentences, When, Wording


def full_text(finding: Finding) -> str:
    """Return the cause and the cure."""
    wording = _wording(finding)
    parts = (_filled(sentences, finding.values) for sentences in (wording.exact_cause or wording.cause, wording.cure))
    return " ".join(filter(None, parts))


def crew_text(finding: Finding) -> str:
    """Return the cause alone, with no config key, command or file of the set-up."""
    return _filled(_wording(finding).cause, finding.values)


def bus(name: str) -> str:
    """A bus with a number for a name would read as a distance."""
    return f"bus {name}" if name[:1].isdigit() else name


def _wording(finding: Finding) -> Wording:
    entry = CATALOGUE[finding.code]
    return entry if isinstance(entry, Wording) else entry[str(finding.values["case"])]


def _filled(sentences: Sentences, values: Mapping[str, Value]) -> str:
    templates = (
        (item.sentence if values.get(item.value) else item.otherwise) if isinstance(item, When) else item
        for item in ((sentences,) if isinstance(sentences, str) else sentences)
    )
    return " ".join(_FORMATTER.vformat(template, (), values) for template in templates if template)


class _ValueFormatter(Formatter):
    def format_field(self, value: Any, format_spec: str) -> str:
        match format_spec:
            case "list":
                return ", ".join(value)
            case "and":
                return " and ".join(value)
            case "ohms":
                return f"[{value[0]:.3g}, {value[1]:.3g}]"
            case "bus":
                return bus(value)
        return format(value, format_spec)


_FORMATTER = _ValueFormatter()
