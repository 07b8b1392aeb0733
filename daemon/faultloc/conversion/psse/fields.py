"""The names of fields. Revision 36 and RAWX are read by name, and put in the order of revision 35."""

import re
from collections.abc import Sequence
from dataclasses import replace

from faultloc.conversion.psse.text import Record

_RATES = " ".join(f"rate{number}" for number in range(1, 13))
_BRANCH = f"ibus jbus ckt rpu xpu bpu name {_RATES} gi bi gj bj stat"
# Each goes as far as the last field that is read.
_ORDER_35 = {
    "heading": "ic sbase rev xfrrat nxfrat basfrq",
    "bus": "ibus name baskv ide area zone owner vm va",
    "load": "ibus id stat area zone pl ql ip iq yp yq owner scale intrpt dgenp dgenq dgenm",
    "fixed shunt": "ibus id stat gl bl",
    "generator": "ibus id pg qg qt qb vs ireg nreg mbase zr zx rt xt gtap stat",
    "branch": f"{_BRANCH} met len",
    "switching device": f"ibus jbus ckt xpu {_RATES} stat",
    "switched shunt": "ibus id modsw adjm stat vswhi vswlo swreg nreg rmpct rmidnt binit",
}
_ORDER_36 = _ORDER_35 | {"branch": f"{_BRANCH} bp met len", "switching device": "ibus jbus ckt xpu rsetnam stat"}
ORDER = {section: names.split() for section, names in (_ORDER_35 | {"branch": f"{_BRANCH} met len bp"}).items()}
BYPASS = ORDER["branch"].index("bp")
_WINDING = f"windv# nomv# ang# {_RATES.replace('rate', 'wdg#rate')} cod# cont# node# rma# rmi# vma# vmi# ntp# tab#"
TRANSFORMER_ORDER = [
    names.split()
    for names in (
        "ibus jbus kbus ckt cw cz cm mag1 mag2 nmet name stat o1 f1 o2 f2 o3 f3 o4 f4 vecgrp",
        "r12 x12 sbase12 r23 x23 sbase23 r31 x31 sbase31",
        *(_WINDING.replace("#", number) for number in "123"),
    )
]
_SPELLINGS = {"i": "ibus", "j": "jbus", "k": "kbus", "r": "rpu", "x": "xpu", "b": "bpu", "dgenf": "dgenm"}
_SPELLINGS |= {"loadid": "id", "machid": "id", "shntid": "id", "st": "stat", "status": "stat", "bypass": "bp"}


def field_name(typed: str) -> str:
    name = re.sub("[^a-z0-9]", "", typed.lower())
    return _SPELLINGS.get(name, name)


def rearranged(record: Record, names: Sequence[str], order: Sequence[str]) -> Record:
    values = dict(zip(names, record.fields, strict=False))
    return replace(record, fields=tuple(values.get(name, "") for name in order), names=tuple(order))


def text_order(section: str, heading: str, *, as_36: bool) -> list[str]:
    """By the comment that PSS/E writes above a section. Where that is silent or strange, the usual order holds."""
    usual = (_ORDER_36 if as_36 else _ORDER_35)[section].split()
    stated = [field_name(typed) for typed in heading.split(",")]
    if stated[0] != usual[0]:
        return usual
    known = {*usual, *ORDER[section], "name"}
    for place, name in enumerate(usual[: len(stated)]):
        if stated[place] not in known and name not in stated:
            stated[place] = name
    return stated + [name for name in usual if name not in stated]
