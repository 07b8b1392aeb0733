"""Sizes past which a record is refused, so that one stray file cannot exhaust the machine."""

from faultloc.errors import RecordError

MB = 1_000_000

DATA_BYTES = 2_000 * MB
TEXT_BYTES = 8 * MB  # a configuration, a header, or one line of ASCII data
CEV_BYTES = 50 * MB  # read whole; the longest reports are a few MB
CHANNELS = 20_000
SAMPLES = 100_000_000
RATES = 10_000
ARCHIVE_MEMBERS = 1_000
ARCHIVE_RATIO = 200
ARCHIVE_RATIO_FROM_BYTES = 100 * MB  # a small quiet record may well compress better than the ratio
PQDIF_BLOCKS = 200_000  # a trend every five minutes for nearly two years
PQDIF_RECORDS = 20_000
PQDIF_BLOCK_BYTES = 200 * MB
PQDIF_VALUES = 50_000_000  # times and samples of one observation
PQDIF_SERIES = 100  # looked at in one channel; a waveform has two
PQDIF_SECONDS = 366 * 86_400  # from an observation's start to a sample


def refuse_past(limit: int, amount: int, what: str) -> None:
    if amount > limit:
        raise RecordError(
            f"{amount:,} {what} is past the limit of {limit:,}. "
            "If the file is sound, export a shorter record or fewer channels."
        )
