"""What `check` prints besides the problems: short enough to be read, however large the site."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from faultloc.studies.check import Caution, Verdict

MAX_LISTED = 3  # More sentences of one kind than this are grouped, or only counted.


def summary(verdict: Verdict, *, in_full: bool) -> Iterator[str]:
    """Yield what was checked, and then the cautions."""

    def is_listed(items: Sequence[object]) -> bool:
        return in_full or len(items) <= MAX_LISTED

    circuits, records, unchecked = verdict.circuits, verdict.records, verdict.unchecked_recorders
    yield from circuits if is_listed(circuits) else [f"{len(circuits):,} circuits were read."]
    if verdict.strokes is not None:
        yield f"Lightning: {verdict.strokes:,} strokes to ground."
    yield from records if is_listed(records) else [f"{len(records):,} records have their recorders' channels."]
    if unchecked:
        more = "" if is_listed(unchecked) else f" and {len(unchecked) - MAX_LISTED:,} more"
        yield f"No record to check the channels of: {', '.join(unchecked[:MAX_LISTED] if more else unchecked)}{more}."
    by_kind = defaultdict[tuple[str, str], list[Caution]](list)
    for caution in dict.fromkeys(verdict.cautions):
        by_kind[caution.kind].append(caution)
    for alike in by_kind.values():
        if is_listed(alike):
            yield from (f"Caution: {caution}" for caution in alike)
        else:
            yield f"Caution: {alike[0]}\n  There are {len(alike) - 1:,} more like this. --all lists them."


def last_line(verdict: Verdict) -> str:
    problems, cautions = len(set(verdict.problems)), len(set(verdict.cautions))
    to_read = f"{_counted(cautions, 'caution')} to read"
    if problems:
        return f"{_counted(problems, 'problem')} to correct{f', and {to_read}' if cautions else ''}."
    text = (
        f"The config can be used, but there {'is' if cautions == 1 else 'are'} {to_read}."
        if cautions
        else "No problems found."
    )
    if unchecked := len(verdict.unchecked_recorders):
        text += f" The channels of {_counted(unchecked, 'recorder')} were not checked."
    return text


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
