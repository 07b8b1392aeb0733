"""Latitudes and longitudes as people type them."""

import re

_NUMBER = r"(\d{1,3}(?:[.,]\d+)?)"
_ANGLE = re.compile(rf"([NSEW]?) ?([-+]?) ?{_NUMBER}(?:[ -]{_NUMBER}(?:[ -]{_NUMBER})?)? ?([NSEW]?)")
_MARKS = re.compile(r"""DEG|[°º˚'’‘′´"”“″:]|(?<=\d)[DM](?= ?\d)""")


def degrees(text: str, hemispheres: str) -> float:
    """From -110.905, 110.905 W, W110 54.31 or 110°54'18.6"W. `hemispheres` is "NS" or "EW". Raises ValueError."""
    plain = " ".join(_MARKS.sub(" ", re.sub("^[−–]", "-", text[:60].upper())).split())
    if not (match := _ANGLE.fullmatch(plain)):
        raise ValueError("is not in degrees. Write it as 46.3105 or 46°18'37.8\"N")
    before, sign, *typed, after = match.groups()
    whole, *parts = (float(part.replace(",", ".")) for part in typed if part)
    letter = before + after
    if letter and letter not in tuple(hemispheres):
        raise ValueError(f"should be {' or '.join(hemispheres)}. Check the columns' order")
    if sign == "-" and letter == hemispheres.strip("SW"):
        raise ValueError(f"has both a minus and {letter}. Remove one")
    if any(part > 60 for part in parts) or any(part % 1 for part in [whole, *parts][:-1]):
        raise ValueError("has minutes or seconds that cannot be. Correct it")
    angle = whole + sum(part / 60**place for place, part in enumerate(parts, 1))
    if angle > (90 if hemispheres == "NS" else 360):
        raise ValueError("is off the globe. Give degrees, and check the columns' order")
    angle = -angle if sign == "-" or letter in ("S", "W") else angle
    return angle if abs(angle) <= 180 else (angle + 180) % 360 - 180
