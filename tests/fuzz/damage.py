"""Damage to a file by words and marks, which random bytes would take long to hit on."""

import re

WORDS = (
    *("", "0", "-1", "1e308", "1e-320", "nan", "inf", "9" * 30, "9" * 5000, "²", "٣", "−", "“", "\0", "\t", "\n", "\r"),
    *("~", "~x", "[]", "{}", "[[]]", "{a: b}", "*a", "&a", "<<", "!x", "null", "..", "/", "@a", *"\"',:=[{(#\\"),
)
PIECES = (rb"[\w.]+", rb"\[[^\[\]]*\]|\{[^{}]*\}|[^\w ]", rb"(?s).", rb"(?s).+")


def damaged(content, place, new, kind):
    """With a word, a mark, one byte or the whole rest replaced: the first from `place` on."""
    match = re.compile(PIECES[kind]).search(content, place % (len(content) + 1))
    return content[: match.start()] + new + content[match.end() :] if match else content + new
