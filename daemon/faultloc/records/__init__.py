"""COMTRADE, SEL and PQDIF files to `Record`s, and `Record`s to COMTRADE."""

from faultloc.records.comtrade.writer import write_comtrade
from faultloc.records.formats import is_record_path, main_file, members, read_identity, read_record, record_files
from faultloc.records.parts import Member
from faultloc.records.record import AnalogChannel, Record, StatusChannel

__all__ = [
    "AnalogChannel",
    "Member",
    "Record",
    "StatusChannel",
    "is_record_path",
    "main_file",
    "members",
    "read_identity",
    "read_record",
    "record_files",
    "write_comtrade",
]
