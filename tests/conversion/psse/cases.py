"""One small PSS/E case, written in the layout of any revision.

A generator at 1 feeds 2 through a step-up transformer, and two coupled lines run on to 3. Beyond it lie a transformer
to 4, a three-winding transformer to 5 and 6, and a breaker to 7.
"""

import json

BUSES = [(1, "GEN", 20), (2, "WEIR", 230), (3, "E. QUARRY", 230), (4, "TOWN", 23), (5, "MILL", 115), (6, "TERT", 13.8)]
BUSES += [(7, "SPARE", 230)]


def _record(*fields):
    return ", ".join(map(str, fields))


def _file(head, sections):
    return "\n".join([*head, *(line for section in sections for line in [*section, "0 / END"]), "Q", ""])


def raw(revision=33, *, shunt=0, switched=0, load=0, status=1, length=50, ratio=1.0, angle=0, windings=1):
    def branch(start, end, circuit, in_service, x=0.1):
        ratings = ["'A, B/C'", *[0] * 12] if revision >= 34 else [0] * 3
        rest = [in_service, *[0] * (revision > 35), *[1] * (revision > 30), length, 1, 1.0]
        return _record(start, end, f"'{circuit} '", x / 10, x, 1e-9, *ratings, 0, 0, 0, 0, *rest)

    stated = f", {revision}, 0, 1, 60.00 /" if revision > 30 else f" / PSS/E-{revision}.0"
    head = ["@!IC, SBASE"] * (revision > 33) + [f"0, 100.00{stated} MON", "A test's case", ""]
    head += ["GENERAL, THRSHZ=0.0001", "0 / END OF SYSTEM-WIDE DATA"] * (revision > 33)
    old = revision <= 30
    buses = [
        _record(number, f"'{name:12}'", kv, 1, *([0, shunt * (number == 3), 1, 1] if old else [1, 1, 1]), 1.0, 0.0)
        for number, name, kv in BUSES
    ]
    sections = [buses, [_record(3, "'1 '", 1, 1, 1, load, 0)], *[[_record(3, "'1'", 1, 0, shunt)]] * (not old)]
    sections += [["'DROOP', 1, 2, 0, -9, 9"]] * (revision > 35)
    sections.append([_record(1, "'1'", 0, 0, 99, -99, 1.0, 0, *[0] * (revision > 34), 200, 0, 0.9, 0, 0, 1, 1)])
    sections += [[]] * (revision > 35)
    sections.append([branch(2, 3, 1, 1), branch(3, -2, 2, status), *[branch(3, 7, 1, 1, 0)] * (revision < 34)])
    ratings = ["'SET'"] if revision > 35 else [0] * 12
    sections += [[_record(3, 7, "'@1'", 1e-4, *ratings, 1, 1, 1, 2, "''")]] * (revision > 33)
    transformers = [
        *("2, 1, 0, '1', 1, 2, 1, 0, 0, 2, 'GSU', 1", "0, 0.12, 200", "1.0, 0, 0", "1.0, 0"),
        *("3, 4, 0, '1', 2, 3, 1, 0, 0, 2, '', 1", "1.5E6, 0.05, 50", f"230, 230, {angle}", f"{23 * ratio}, 23"),
        f"3, 5, 6, '1', 3, 1, 1, 0, 0, 2, 'AUTO', {windings}, 1, 1, 0, 1, 0, 1, 0, 1, 'YNa0d1'",
        *("0, 0.08, 100, 0, 0.30, 100, 0, 0.40, 100, 1.0, 0", "1, 230, 0", "1, 115, 0", "1, 13.8, 0"),
    ]
    lead = {29: [1, 1, 1, 0, "''"], 30: [1, 1, 1, 0, 100, "''"], 35: ["'1'", 1, 0, 1, 1, 1, 0, 0, 100, "''"]}
    lead[31], lead[36] = lead[30], lead[35]
    shunts = [_record(3, *lead.get(revision, [1, 0, 1, 1, 1, 0, 100, "''"]), switched, 1, 50)]
    later = [["1, 0, 0, 10, 'AREA'"], ["'LINK', 1, 5", "2, 2, 90", "3, 2, 90"], [], *[[]] * 7]
    later.insert(3 if old else 10, shunts)
    return _file(head, [*sections, transformers, *later])


def seq(revision=33, *, town=3, auto=2, mutual="2, 3, '1', 2, 3, '2', 0.02, 0.15", earthing=0):
    branches = ["2, 3, '1', 0.03, 0.3, 1E-9", "2, 3, '2', 0.03, 0.3, 1E-9"]
    if revision < 33:
        machine = [["1, '1', 0, 0.2"], ["1, '1', 0, 0.24"], ["1, '1', 0, 0.1"]]
        transformers = ["2, 1, 0, '1', 2, 0, 0, 0, 0.05", f"3, 4, 0, '1', {town}, 0.1, 0, 0, 0.09"]
        transformers.append(f"3, 5, 6, '1', {auto}, 0, 0, 0, 0.08, 0, -0.01, 0, 0.28")
        return _file(["0"], [*machine, [], [f"3, 0, {-earthing / 100}"], branches, [mutual], transformers, []])
    head = [f"0, {revision}", *["MOV, ITERATIONS=20", "0 / END OF SYSTEM-WIDE DATA"] * (revision > 33)]
    neutrals = ("0.1, 0", "0, 0") if town < 10 else ("0, 0", "0.1, 0")
    legs = (0.08, -0.01, 0.28) if not 10 < auto < 100 else (0.07, 0.27, 0.36)
    transformers = [
        "2, 1, 0, '1', 2, 1, 12, 0, 0, 0, 0.1",
        f"3, 4, 0, '1', 1, 1, {town}, {neutrals[0]}, 0, 0.09, {neutrals[1]}",
        _record(3, 5, 6, "'1'", 1, 1, auto, *(f"0, 0, 0, {leg}" for leg in legs)),
    ]
    machine = ["1, '1', 0, 0.2, 0.3, 1.8, 0, 0.24, 0, 0.1, 2, 4, 0"]
    return _file(head, [machine, [f"3, '1', 0, 0, 1, 0, {earthing}"], branches, [mutual], transformers, [], [], []])


def rawx():
    """As raw(36, shunt=30, switched=-10, load=40), with fields in another order and most left to their defaults."""

    def table(fields, *rows):
        return {"fields": fields.split(), "data": list(rows)}

    network = {
        "caseid": table("ic sbase rev basfrq title1", 0, 100.0, 36, 60.0, "A test's case"),
        "general": table("thrshz pqbrak", 0.0001, 0.7),
        "bus": table("baskv name ibus", *(bus[::-1] for bus in BUSES)),
        "load": table("ibus loadid stat pl ql", [3, "1 ", 1, 40.0, None]),
        "fixshunt": table("ibus shntid bl", [3, "1", 30.0]),
        "generator": table("ibus machid mbase zx stat", [1, "1", 200.0, 0.9, 1]),
        "acline": table(
            "ibus jbus ckt rpu xpu bpu stat bp len",
            [2, 3, "1", 0.01, 0.1, 1e-9, 1, 0, 50.0],
            [3, 2, "2", 0.01, 0.1, 1e-9, 1, 0, 50.0],
        ),
        "sysswd": table("ibus jbus ckt xpu rsetnam stat", [3, 7, "@1", 1e-4, "SET", 1]),
        "transformer": table(
            "ibus jbus kbus ckt cw cz r1_2 x1_2 sbase1_2 windv1 windv2 x2_3 x3_1 vecgrp",
            [2, 1, 0, "1", 1, 2, 0, 0.12, 200.0],
            [3, 4, 0, "1", 2, 3, 1.5e6, 0.05, 50.0, 230.0, 23.0, None, None, None],
            [3, 5, 6, "1", 3, 1, 0, 0.08, 100.0, 1.0, 1.0, 0.3, 0.4, "YNa0d1"],
        ),
        "twotermdc": table("name mdc", ["LINK", 1], ["POLE 2", 1]),
        "swshunt": table("ibus shntid stat binit", [3, "1", 1, -10.0]),
        "zone": table("izone zoname"),
    }
    return json.dumps({"general": {"version": "36.0"}, "network": network}, indent=1)


def write(folder, raw_text, seq_text):
    (folder / "case.raw").write_bytes(raw_text if isinstance(raw_text, bytes) else raw_text.encode())
    (folder / "CASE.SEQ").write_text(seq_text, encoding="utf-8")
    return folder / "case.raw"
