"""Windings as OpenDSS transformers: one of three phases, or one for each unit of a bank."""

from dataclasses import replace

from faultloc.conversion.cyme.model import ROOT_3, Branch, Model, next_phase
from faultloc.conversion.cyme.row import ALL_PHASES, LETTERS, Row
from faultloc.conversion.cyme.windings import Connection, Winding, percent_impedance, rated_kva

OPEN_BANKS = (Connection.OPEN_WYE, Connection.OPEN_DELTA)


def is_split(branch: Branch, windings: list[Winding]) -> bool:
    """A unit across two phases, whose secondary is earthed at its middle."""
    between = [winding.connection.between_phases for winding in windings]
    return len(branch.phases) == 2 and between == [True, False]


def _neutral(model: Model, winding: Winding) -> tuple[int, str]:
    """The node of a wye's neutral, and the properties that earth it."""
    if winding.connection is Connection.WYE:
        return model.new_neutral(winding.bus), ""
    if abs(ohms := winding.neutral_ohm) < 1e-6 or winding.connection.between_phases:
        return 0, ""
    return model.new_neutral(winding.bus), f" rneut={ohms.real:.7g} xneut={ohms.imag:.7g}"


def add_three_phase(
    model: Model, name: str, windings: list[Winding], kva: float, impedances: list[complex], *, leads: bool
) -> None:
    """`impedances` are in percent, between windings 1 and 2, then 1 and 3, and 2 and 3."""
    between = [z.real for z in impedances]
    own = [between[0] / 2] * 2 if len(between) == 1 else [sum(between) / 2 - other for other in reversed(between)]
    parts = [f"phases=3 windings={len(windings)} leadlag={'lead' if leads else 'lag'}"]
    parts += [f"{key}={z.imag:.7g}" for key, z in zip(("xhl", "xht", "xlt"), impedances, strict=False)]
    # OpenDSS heeds `leadlag` only between the first two windings. Swapping two phases throughout mirrors a tertiary.
    first, second = (winding.connection.between_phases for winding in windings[:2])
    phases = (1, 3, 2) if len(windings) == 3 and first == second != leads else ALL_PHASES
    for number, (winding, percent_r) in enumerate(zip(windings, own, strict=True), start=1):
        neutral, earthing = _neutral(model, winding)
        delta = winding.connection.between_phases
        bus = model.terminal(winding.bus, phases if delta else (*phases, neutral))
        ratings = f"kv={winding.kv:.7g} kva={kva:.7g} %r={percent_r:.7g} tap={winding.tap:.7g}"
        parts.append(f"\n~ wdg={number} bus={bus} conn={'delta' if delta else 'wye'} {ratings}{earthing}")
    model.add("transformers", "Transformer", name, " ".join(parts).replace(" \n", "\n"))


def add_units(
    model: Model, branch: Branch, windings: list[Winding], units: dict[int, Row], *, leads: bool, share: float
) -> None:
    """Each unit is a transformer of its own. `share` is its part of the equipment's rating."""
    primary, secondary = windings
    split = is_split(branch, windings)
    if len(branch.phases) == 1:
        windings = [
            replace(w, connection=Connection.EARTHED_WYE) if w.connection.between_phases else w for w in windings
        ]
    elif len(branch.phases) == 2 and primary.connection.between_phases:
        first = next(phase for phase in branch.phases if next_phase(phase) in branch.phases)
        units = dict.fromkeys(branch.phases if split else (first,), next(iter(units.values())))
    elif len(units) == 3 and primary.connection in OPEN_BANKS:
        units = {phase: units[phase] for phase in branch.row.phases("ODPrimPh")[:2] or (1, 2)}
    # A delta from each phase to the next lags the wye that it faces.
    delta_is_low = min(windings, key=lambda winding: winding.kv).connection.between_phases
    mixed = primary.connection.between_phases != secondary.connection.between_phases
    step = -1 if mixed and len(units) == 3 and delta_is_low == leads else 1
    neutrals = [
        _neutral(model, w) if len(units) == 3 or w.connection is not Connection.WYE else (0, "") for w in windings
    ]
    for phase, equipment in units.items():
        z = percent_impedance(model, equipment, "Z1", "XR")
        kva = rated_kva(equipment, "KVA") * share / (2 if split else 1)
        parts = [f"phases=1 windings=2 xhl={z.imag:.7g}"]
        for number, (winding, (neutral, earthing)) in enumerate(zip(windings, neutrals, strict=True), start=1):
            nodes, kv = (phase, neutral), winding.kv / (1 if winding.connection is Connection.CENTRE_TAP else ROOT_3)
            if split:  # two halves, in opposite senses
                other = sum(branch.phases) - phase
                nodes, kv = ((phase, other), winding.kv) if number == 1 else (nodes, winding.kv / 2)
            elif winding.connection.between_phases:
                nodes, kv = (phase, next_phase(phase, step)), winding.kv
            ratings = f"kv={kv:.7g} kva={kva:.7g} %r={z.real / 2:.7g} tap={winding.tap:.7g}"
            parts.append(f"~ wdg={number} bus={model.terminal(winding.bus, nodes)} {ratings}{earthing}")
        model.add("transformers", "Transformer", f"{branch.name}_{LETTERS[phase]}", "\n".join(parts))
        neutrals = [(node, "") for node, _ in neutrals]  # the bank has one earthing impedance
