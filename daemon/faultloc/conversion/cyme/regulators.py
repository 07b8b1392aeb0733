"""Step regulators: nearly ideal transformers on their exported taps, with their controls."""

from statistics import fmean

from faultloc.conversion.cyme.model import ROOT_3, Branch, Feed, Model, near
from faultloc.conversion.cyme.row import LETTERS, Phases, Row
from faultloc.conversion.cyme.switches import add_jumper
from faultloc.conversion.cyme.windings import connection_code

_IDEAL = "windings=2 xhl=0.01 %loadloss=0.001 ppm=0"
_KVA_PER_KV = 1000  # so that 0.01 % is a fraction of a milliohm, as near the neutral tap
_CONTROL_VOLTS = 120
_COMPENSATED, _AT_TERMINAL, _FIXED = "R", "T", "F"


def add_regulator(model: Model, branch: Branch, feed: Feed) -> tuple[float, ...]:
    row = branch.row
    equipment = model.export.equipment(row, row.name("EqID"), "REGULATOR")
    active = row.phases("PhaseON") if row.text("PhaseON") else branch.phases
    active = tuple(phase for phase in active if phase in branch.phases)
    if not active:
        return add_jumper(model, branch, feed)
    steps = equipment.setting("Taps", default=32, low=2, high=1000)
    buck, boost = (equipment.setting(key, default=10, low=0.1, high=50) / 100 for key in ("MaxBuck", "MaxBoost"))
    step = (buck + boost) / steps
    ratios = {
        phase: 1 + step * row.number(f"Tap{LETTERS[phase]}", default=0, low=-steps / 2, high=steps / 2)
        for phase in active
    }
    option = row.text("SettingOption")
    in_delta = connection_code(row, equipment, "Conn") not in ("", "0", "Y", "YG")
    if in_delta:
        model.note("Assumed", "regulators in delta hold their mean tap on every phase", branch.name)
    elif option not in (_COMPENSATED, _AT_TERMINAL, _FIXED):
        model.note("Assumed", "regulators that control a remote place hold their exported taps", branch.name)
    ganged = in_delta or equipment.text("Type") == "1"
    load_side = branch.buses[1] if branch.buses[0] == feed.bus else branch.buses[0]
    units: list[Phases] = [branch.phases] if ganged else [(phase,) for phase in branch.phases]
    for phases in units:
        sensed = next((phase for phase in phases if phase in active), None)
        ratio = fmean(ratios.values()) if ganged else ratios.get(phases[0], 1)
        kv, kva = feed.kv / (ROOT_3 if len(phases) == 1 else 1), feed.kv / ROOT_3 * _KVA_PER_KV * len(phases)
        name = model.add(
            "regulators",
            "Transformer",
            branch.name if ganged else f"{branch.name}_{LETTERS[phases[0]]}",
            f"phases={len(phases)} {_IDEAL} "
            f"buses=[{model.terminal(feed.bus, phases)} {model.terminal(load_side, phases)}] "
            f"kvs=[{kv:.7g} {kv:.7g}] kvas=[{kva:.7g} {kva:.7g}] "
            f"wdg=2 mintap={1 - buck:.7g} maxtap={1 + boost:.7g} numtaps={steps:.0f} tap={ratio:.7g}",
        )
        if sensed and feed.live and not in_delta and option in (_COMPENSATED, _AT_TERMINAL):
            control = _control(row, LETTERS[sensed], feed.kv, step)
            target = f"transformer={name} winding=2 ptphase={phases.index(sensed) + 1}"
            model.add("regulator controls", "RegControl", name, f"{target} {control}")
    return feed.kv, feed.kv


def _control(row: Row, letter: str, kv: float, step: float) -> str:
    volts = kv * 1000 / ROOT_3
    ratio = row.number("PT", default=0)
    if not near(ratio * _CONTROL_VOLTS, volts):
        ratio = volts / _CONTROL_VOLTS  # the library's default ratio was left in
    target = row.setting(f"Vset{letter}", default=_CONTROL_VOLTS, low=90, high=150)
    # In a band hardly wider than a step, the load flow would hunt.
    band = max(row.number(f"BandWidth{letter}", "BandWidth", default=2), 1.25 * step * _CONTROL_VOLTS)
    text = f"vreg={target:.7g} band={band:.7g} ptratio={ratio:.7g}"
    if row.text("SettingOption") != _COMPENSATED:
        return text
    r, x = (row.number(f"{part}set{letter}", default=0, low=-100, high=100) for part in "RX")
    return f"{text} ctprim={row.number('CT', low=1, high=1e5):.7g} r={r:.7g} x={x:.7g}"
