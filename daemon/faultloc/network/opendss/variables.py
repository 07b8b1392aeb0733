"""The variables of an OpenDSS script. faultloc expands them itself, so that it sees what OpenDSS would be given."""

import re

from faultloc.network.opendss.syntax import PARAMETER

# A variable begins a word, and ends at a dot, as in bus1=@head.1.2.
_USE = re.compile(r"""(?<![^\s,=|"'(\[{])@[^\s,=.^|"'()\[\]{}\\/]+""")
_CLOSERS = {'"': '"', "'": "'", "(": ")", "[": "]", "{": "}"}


class Variables:
    def __init__(self) -> None:
        self._values: dict[str, str] = {}

    def define(self, name: str, value: str) -> None:
        inside = _inside(value)
        self._values[name.lower()] = value if re.search(r"[\s,=]", inside) or not inside else inside

    def growth(self, text: str) -> int:
        """The most characters that expanding adds."""
        return sum(len(self._values.get(name.lower(), "")) for name in _USE.findall(text))

    def expanded(self, text: str) -> str:
        return PARAMETER.sub(self._parameter, text)

    def _parameter(self, parameter: re.Match[str]) -> str:
        word = parameter[2]

        def value(use: re.Match[str]) -> str:
            found = self._values.get(use[0].lower(), use[0])
            return _inside(found) if word[0] in _CLOSERS else found  # brackets do not nest

        return parameter[0][: -len(word)] + _USE.sub(value, word)


def _inside(word: str) -> str:
    return word[1:].removesuffix(_CLOSERS[word[0]]).strip() if word[:1] in _CLOSERS else word
