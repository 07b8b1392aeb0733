"""The standard's identifiers, as they lie in a file."""

from uuid import UUID

_FAMILIES = {"8973": "f1c3", "b48d": "f5f5", "3d78": "f76e", "62f2": "f9c4", "67f6": "f753", "c690": "f755"}


def _tag(first: str) -> bytes:
    """Nearly all differ only in their first field, whose start decides the second."""
    return UUID(f"{first}-{_FAMILIES[first[:4]]}-11cf-9d89-0080c72e70a3").bytes_le


SIGNATURE = UUID("4a111440-e49f-11cf-9900-505144494600").bytes_le

CONTAINER = _tag("89738606")
COMPRESSION_STYLE = _tag("8973861b")
COMPRESSION_ALGORITHM = _tag("8973861c")

DATA_SOURCE = _tag("89738619")
SOURCE_SERIAL = _tag("b48d8585")
SOURCE_NAME = _tag("b48d8587")
CHANNEL_DEFINITIONS = _tag("b48d858d")
CHANNEL_NAME = _tag("b48d8590")
PHASE = _tag("b48d8591")
QUANTITY_TYPE = _tag("b48d8592")
GROUP_NAME = _tag("b48d8594")
QUANTITY_MEASURED = _tag("c690e872")
SERIES_DEFINITIONS = _tag("b48d8598")
UNITS = _tag("b48d859b")
VALUE_TYPE = _tag("b48d859c")
STORAGE_METHOD = _tag("b48d85a1")

SETTINGS = _tag("b48d858c")
USE_CALIBRATION = _tag("62f28180")
USE_TRANSDUCER = _tag("62f28181")
CHANNEL_SETTINGS = _tag("62f28182")
EFFECTIVE = _tag("62f28183")
SYSTEM_SIDE_RATIO = _tag("62f2818a")
MONITOR_SIDE_RATIO = _tag("62f2818b")
CALIBRATION_SKEW = _tag("62f2818d")
CALIBRATION_OFFSET = _tag("62f2818e")
CALIBRATION_RATIO = _tag("62f2818f")
NOMINAL_FREQUENCY = UUID("0fa118c3-cb4a-11d2-b30b-fe25cb9a1760").bytes_le

OBSERVATION = _tag("8973861a")
OBSERVATION_NAME = _tag("3d786f8a")
TIME_START = _tag("3d786f8c")
TIME_TRIGGERED = _tag("3d786f8e")
CHANNEL_INSTANCES = _tag("3d786f91")
CHANNEL_DEFINITION_INDEX = _tag("b48d858f")
SERIES_INSTANCES = _tag("3d786f93")
SERIES_SCALE = _tag("3d786f96")
SERIES_OFFSET = _tag("3d786f97")
SERIES_VALUES = _tag("3d786f99")
SHARED_CHANNEL_INDEX = _tag("8973861f")
SHARED_SERIES_INDEX = _tag("89738620")

# Values of QUANTITY_TYPE and VALUE_TYPE
WAVEFORM = _tag("67f6af80")
TIME = _tag("c690e862")
VALUE = _tag("67f6af97")
