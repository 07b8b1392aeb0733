"""Sound files with random damage: a parser gives a result, or one of our errors that names the file."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fuzz.damage import PIECES, WORDS, damaged
from fuzz.parsers import CASES

NEW = st.sampled_from(WORDS).map(str.encode) | st.binary(max_size=4)
EDITS = st.lists(st.tuples(st.integers(0, 9999), NEW, st.integers(0, len(PIECES) - 1)), min_size=1, max_size=3)


@pytest.mark.parametrize("name", CASES)
def test_only_our_errors_come_out(tmp_path, name):
    case = CASES[name]
    path = case.lay_out(tmp_path)
    assert case.read(path)

    @given(EDITS)
    def check(edits):
        content = case.content
        for edit in edits:
            content = damaged(content, *edit)
        case.refusal(path, content)  # raises for anything else

    check()
