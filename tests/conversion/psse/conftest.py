import pytest

from conversion.faults import Converted
from conversion.psse.cases import write


@pytest.fixture
def convert(tmp_path):
    def converted(raw_text, seq_text, **options):
        return Converted(write(tmp_path, raw_text, seq_text), **{"length_unit": "mi", "frequency": 60} | options)

    return converted
