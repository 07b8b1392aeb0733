"""Which of a mail server's refusals are final, by the enhanced status codes of RFC 3463.

Only a reply that blames the address or the message is. Rules, routing and logins are mended on the server.
"""

import re

Reply = tuple[int, bytes]
_BAD_ADDRESS = re.compile(r"5\.1\.(?![78]$)\d+|5\.2\.1")  # 5.1.7 and 5.1.8 are about the sender
_BAD_MESSAGE = re.compile(r"5\.6\.\d+|5\.3\.4|5\.2\.3")  # its content or its size


def reply_text(reply: Reply) -> str:
    code, text = reply
    return " ".join(f"{code} {text.decode(errors='replace')}".split())[:500]


def blames_address(reply: Reply) -> bool:
    """Of a reply to RCPT, where 552 means too many recipients (RFC 5321, 4.5.3.1.10)."""
    code, status = reply[0], _enhanced_status(reply)
    if code < 500 or code == 552:
        return False
    return bool(_BAD_ADDRESS.fullmatch(status)) if status else code in (550, 551, 553)


def blames_message(reply: Reply) -> bool:
    """Of a reply to MAIL, which states the size, or to the data."""
    code, status = reply[0], _enhanced_status(reply)
    return code >= 500 and (bool(_BAD_MESSAGE.fullmatch(status)) if status else code == 552)


def _enhanced_status(reply: Reply) -> str | None:
    found = re.match(rb"\s*#?([245]\.\d{1,3}\.\d{1,3})\b", reply[1])
    return found[1].decode() if found else None
