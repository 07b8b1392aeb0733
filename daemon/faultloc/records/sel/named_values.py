"""A setting by its name, in any of the ways that SEL relays list them."""

import math
import re


def setting(text: str, *names: str) -> str:
    """The first of `names` that has a value: `CTR = 240` and `CTR := 240` in columns, or `"CTR",240` on a line."""
    for name in filter(text.__contains__, names):
        if in_columns := re.search(rf"(?<!\w){re.escape(name)} {{0,12}}:?=(.{{0,200}})", text):
            value = re.split(r"\s\w+ *:?=", in_columns[1])[0]  # it ends where the next `NAME =` starts
        elif on_a_line := re.search(rf'(?m)^"?{re.escape(name)}"?,(.{{0,200}})', text):
            value = on_a_line[1]
        else:
            continue
        if value := value.strip(' "\t\r'):
            return value
    return ""


def figure(text: str, *names: str) -> float | None:
    """None for OFF, NA and a setting that is not there."""
    try:
        value = float(setting(text, *names))
    except ValueError:
        return None
    return value if math.isfinite(value) else None


def positive(text: str, *names: str) -> float | None:
    value = figure(text, *names)
    return value if value is not None and value > 0 else None


def line_length(text: str) -> float | None:
    """The length that goes with the line's impedances. Relays for tapped lines call it LLR."""
    return positive(text, "LL", "LLR")
