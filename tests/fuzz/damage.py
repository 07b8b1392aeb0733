"""Damage to a file by words and marks, which random bytes would take long to hit on."""

import re
import struct

WORDS = (
    *("", "0", "-1", "1e308", "1e-320", "nan", "inf", "9" * 30, "9" * 5000, "²", "٣", "−", "“", "\0", "\t", "\n", "\r"),
    *("~", "~x", "[]", "{}", "[[]]", "{a: b}", "*a", "&a", "<<", "!x", "null", "..", "/", "@a", *"\"',:=[{(#\\"),
)
BINARY_NUMBERS = (
    *(bytes([number]) for number in range(64)),
    *(struct.pack("<I", number) for number in (0, 1, 2, 3, 0xFFFF, 10**6, 2**31 - 1, 2**31, 2**32 - 1)),
    *(
        struct.pack(form, float(number))
        for form in ("<f", "<d")
        for number in (0, -1, 1e-11, 0.5, 1e7, 3e38, "nan", "inf")
    ),
    *(struct.pack("<d", number) for number in (1e-320, 1e308, -1e308)),
)
PIECES = (rb"[\w.]+", rb"\[[^\[\]]*\]|\{[^{}]*\}|[^\w ]", rb"(?s).", rb"(?s).+")


def damaged(content, place, new, kind):
    """With a word, a mark, one byte or the whole rest replaced: the first from `place` on."""
    match = re.compile(PIECES[kind]).search(content, place % (len(content) + 1))
    return content[: match.start()] + new + content[match.end() :] if match else content + new
