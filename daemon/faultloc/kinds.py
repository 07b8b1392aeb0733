"""The kinds of event and the ten fault types. It imports nothing heavy, so that `--help` can list them."""

from typing import Literal, get_args

Kind = Literal["fault", "external_fault", "sag", "inrush", "switching", "quiet", "unknown"]
KINDS: tuple[Kind, ...] = get_args(Kind)
BY_URGENCY: tuple[Kind, ...] = ("fault", "unknown", "external_fault", "sag", "inrush", "switching", "quiet")
FAULTED: tuple[Kind, ...] = ("fault", "external_fault", "sag")  # There was a fault somewhere.

FaultType = Literal["AG", "BG", "CG", "AB", "BC", "CA", "ABG", "BCG", "CAG", "ABC"]
FAULT_TYPES: tuple[FaultType, ...] = get_args(FaultType)
