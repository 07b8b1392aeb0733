"""What may happen at a random site. Times are in cycles from inception, and the near end is west.

Each situation gives fields of a TransientScenario. It may add `bad_samples` for the record at west, and `starts_cycles`
where the records start late.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from numpy.random import Generator

from benchmarks.random_sites import Needs, Site, log_uniform, pick
from faultloc.kinds import FAULT_TYPES
from faultloc.network.opendss.fault_solver import Fault
from faultloc.network.topology import Point
from faultloc.simulation.samples import BadSamples
from faultloc.simulation.transient import (
    Arc,
    BrokenConductor,
    Fire,
    Inrush,
    LostInput,
    SaturatingCts,
    Shunt,
    Swing,
    Switching,
    Tripping,
)

Plan = dict[str, Any]
EARTH_FAULTS = FAULT_TYPES[:3]
USUAL_TYPES = EARTH_FAULTS * 3 + FAULT_TYPES  # most faults on overhead lines are of one phase
WEST, EAST = ("main", "west"), ("main", "east")
OPENS, CLOSES, OPEN = [(-math.inf, 0)], [(0, math.inf)], Switching([])

ANY = Needs()
MESHED = Needs(far_ends=("strong", "strong", "weak"))
TRANSMISSION = Needs(far_ends=(*MESHED.far_ends, "load"))
LOADED = Needs(loaded=True)
FED_BY_THE_LINE = Needs(far_ends=("weak", "load", "feeder"))
BOTH_ENDS = replace(MESHED, both_ends=True)
DOUBLE = replace(TRANSMISSION, double=True, loaded=True)


# Faults on the line


def plain(site: Site, rng: Generator, types: tuple[str, ...] = USUAL_TYPES, line: str = "main") -> Plan:
    fault_type, feeder = pick(rng, types), site.far_end == "feeder"
    ohms = log_uniform(rng, 0.3, 15 if fault_type.endswith("G") else 3) / (4 if feeder else 1)
    near, far = rng.uniform(2.5, 6, 2).tolist()
    return {
        "fault": Fault.through(Point(line, rng.uniform(0.03, 0.97)), fault_type, ohms),
        "arc": Arc(site.volts * rng.uniform(0.005, 0.03), rng.uniform(0, 0.1)) if rng.random() < 0.5 else None,
        "tripping": Tripping(near, math.inf if site.radial and not site.double else far),
    }


def resistive(site: Site, rng: Generator) -> Plan:
    plan, ohms = plain(site, rng, EARTH_FAULTS), site.volts / (site.rated_amps * log_uniform(rng, 0.5, 3))
    return _delayed(plan, rng.uniform(2, 12)) | {"fault": replace(plan["fault"], ground_ohm=ohms)}


def growing(site: Site, rng: Generator, flicker: float = 0) -> Plan:
    fire = Fire(site.volts / (site.rated_amps * log_uniform(rng, 0.05, 0.4)), rng.uniform(8, 35), flicker)
    return _delayed(plain(site, rng, EARTH_FAULTS), fire.cycles * rng.uniform(0.4, 0.7)) | {"fire": fire}


def flickering(site: Site, rng: Generator) -> Plan:
    return growing(site, rng, rng.uniform(0.15, 0.5))


def closed_onto(site: Site, rng: Generator) -> Plan:
    plan = plain(site, rng, USUAL_TYPES + ("ABC",) * 3)
    return plan | energised(site, rng) | {"tripping": replace(plan["tripping"], to_cycles=math.inf)}


def reclosed(site: Site, rng: Generator, reclose: str, single_pole: bool = False) -> Plan:
    plan, dead = plain(site, rng, EARTH_FAULTS if single_pole else USUAL_TYPES), rng.uniform(15, 25)
    tripping = replace(plan["tripping"], single_pole=single_pole, reclose=reclose, dead_cycles=dead)
    if reclose == "success":
        return plan | {"tripping": tripping, "goes_out_cycles": tripping.from_cycles + dead / 2}
    # Mostly one end tries the line, and the other waits for a healthy voltage.
    waits = not single_pole and math.isfinite(tripping.to_cycles) and rng.random() < 0.7
    return plan | {"tripping": tripping, "breakers": {EAST: Switching([(-math.inf, dead)])} if waits else {}}


def starts_in_dead_time(site: Site, rng: Generator) -> Plan:
    plan = reclosed(site, rng, "lockout", single_pole=not site.radial and rng.random() < 0.3)
    tripping = plan["tripping"]
    return plan | {"starts_cycles": tripping.from_cycles + tripping.dead_cycles - rng.uniform(2, 8)}


def far_end_first(site: Site, rng: Generator) -> Plan:
    plan = plain(site, rng)
    fault = replace(plan["fault"], point=Point("main", rng.uniform(0.7, 0.97)))
    return plan | {"fault": fault, "tripping": Tripping(rng.uniform(7, 20), rng.uniform(2, 4))}


def in_swing(site: Site, rng: Generator) -> Plan:
    before = rng.uniform(5, 14)
    moving = replace(swing(site, rng)["swing"], start_cycles=-before)
    return plain(site, rng) | {"swing": moving, "prefault_cycles": before}


def evolving(site: Site, rng: Generator) -> Plan:
    plan, cycles = plain(site, rng, ("ABG", "BCG", "CAG")), rng.uniform(0.7, 4)
    return _delayed(plan, cycles) | {"joins_cycles": {pick(rng, plan["fault"].fault_type[:2]): cycles}}


def saturated(site: Site, rng: Generator, situation: Callable[[Site, Generator], Plan] = plain) -> Plan:
    """A fault of low resistance near the voltage's zero has the offset that saturates a CT."""
    plan, cts = situation(site, rng), SaturatingCts(rng.uniform(0.3, 1.1), rng.uniform(-0.6, 0.6))
    fault = replace(plan["fault"], ground_ohm=plan["fault"].ground_ohm / 5)
    bus = "west" if site.radial else pick(rng, list(site.instruments))
    return plan | {"fault": fault, "cts": {bus: cts}, "inception_deg": rng.uniform(-40, 40) + pick(rng, (0, 180))}


def fuse_already_blown(site: Site, rng: Generator) -> Plan:
    return plain(site, rng) | {"lost_inputs": (replace(fuses(site, rng, 1)["lost_inputs"][0], cycles=-math.inf),)}


def after_bad_samples(site: Site, rng: Generator, kind: str) -> Plan:
    bad, before = bad_samples(site, rng, kind)["bad_samples"], rng.uniform(2, 5)
    early = replace(bad, start_s=-before / site.frequency_hz)
    return plain(site, rng) | {"bad_samples": early, "prefault_cycles": before + rng.uniform(3, 5)}


def late_start(site: Site, rng: Generator, earliest: float, latest: float) -> Plan:
    return _delayed(plain(site, rng), 0.5) | {"starts_cycles": rng.uniform(earliest, latest)}


def broken_conductor(site: Site, rng: Generator) -> Plan:
    down, ohms = pick(rng, ("neither", "neither", "from", "to", "both")), log_uniform(rng, 30, 400)
    fault = BrokenConductor(Point("main", rng.uniform(0.05, 0.95)), pick(rng, "ABC"), down, ohms, rng.uniform(0, 6))
    return {"fault": fault, "tripping": None, "postfault_cycles": rng.uniform(12, 18)}


# No fault on the line


def quiet(site: Site, rng: Generator) -> Plan:
    return {}


def opens(site: Site, rng: Generator, end: tuple[str, str]) -> Plan:
    return {"breakers": {end: _switching(rng, OPENS)}}


def de_energised(site: Site, rng: Generator) -> Plan:
    """The last end opens, so the line keeps a trapped charge or rings with its reactors."""
    last, first = pick(rng, ((WEST, EAST), (WEST, EAST), (EAST, WEST))) if site.compensation else (WEST, EAST)
    return {"breakers": {last: _switching(rng, OPENS), first: OPEN}}


def energised(site: Site, rng: Generator) -> Plan:
    """A feeder picks up its load at once."""
    return {"breakers": {WEST: _switching(rng, CLOSES)} | ({} if site.far_end == "feeder" else {EAST: OPEN})}


def second_end_closes(site: Site, rng: Generator) -> Plan:
    return {"breakers": {EAST if site.radial else pick(rng, (WEST, EAST)): _switching(rng, CLOSES)}}


def load_change(site: Site, rng: Generator, closed: list[tuple[float, float]]) -> Plan:
    amps = min(site.rated_amps * rng.uniform(0.15, 0.8), 0.1 * site.fault_amps("east"))
    kva = site.kva(amps) * complex(0.95, rng.uniform(0.1, 0.5))
    return {"shunts": (Shunt("east", kva, _switching(rng, closed), earthed=False),)}


def motor_start(site: Site, rng: Generator) -> Plan:
    amps = min(1.5 * site.rated_amps, rng.uniform(0.03, 0.15) * site.fault_amps("east"))
    kva = site.kva(amps) * complex(rng.uniform(0.15, 0.35), 0.97)
    return {"shunts": (Shunt("east", kva, _switching(rng, CLOSES), earthed=False),)}


def transfer(site: Site, rng: Generator, line: str, brief: bool = False) -> Plan:
    """Another way to the far bus closes or opens, for good or for a few cycles."""
    back = rng.uniform(2, 8) if brief else math.inf
    closed = pick(rng, ([(0, back)], [*OPENS, (back, math.inf)]))
    plan = {"breakers": {(line, "east"): _switching(rng, closed)}}
    return plan | ({"postfault_cycles": back + rng.uniform(4, 8)} if brief else {})


def shunt_switched(site: Site, rng: Generator, power_angle: complex) -> Plan:
    bus = pick(rng, ("west", "east"))
    kva = site.kva(min(rng.uniform(0.01, 0.04) * site.fault_amps(bus), site.rated_amps / 2)) * power_angle
    return {"shunts": (Shunt(bus, kva, _switching(rng, pick(rng, (CLOSES, CLOSES, OPENS))), rng.random() < 0.6),)}


def inrush(site: Site, rng: Generator) -> Plan:
    amps = min(site.rated_amps * rng.uniform(0.2, 1), 0.1 * site.fault_amps("east"))
    first, share = rng.uniform(-0.7, 0.7), rng.random()
    residual = (first, -share * first, (share - 1) * first)
    unit = Inrush("east", site.kva(amps) / 1000, residual, delta=site.far_end == "feeder" or rng.random() < 0.4)
    return {"inrush": unit, "postfault_cycles": rng.uniform(10, 20)}


def fuses(site: Site, rng: Generator, count: int) -> Plan:
    backfeed, delays = pick(rng, (0, rng.uniform(0, 0.6))), [0, *rng.uniform(0, pick(rng, (0.1, 2)), 2).tolist()]
    phases = rng.permutation(list("ABC")).tolist()
    return {"lost_inputs": tuple(LostInput("west", "voltage", phases[n], delays[n], backfeed) for n in range(count))}


def ct_opens(site: Site, rng: Generator) -> Plan:
    return {"lost_inputs": (LostInput("west", "current", pick(rng, "ABC")),)}


def bad_samples(site: Site, rng: Generator, kind: str) -> Plan:
    bad = BadSamples(kind, 0, 0 if kind == "spike" else log_uniform(rng, 0.15, 1.6) / site.frequency_hz)
    if kind in ("repeated", "skipped"):
        return {"bad_samples": bad}
    channels = pick(rng, (bad.channels, bad.channels, (0, 1, 2), (3, 4, 5), (int(rng.integers(6)),)))
    return {"bad_samples": replace(bad, channels=channels, spike_size=pick(rng, (-1, 1)) * log_uniform(rng, 1, 10))}


def swing(site: Site, rng: Generator) -> Plan:
    moving = Swing("west", pick(rng, (-1, 1)) * rng.uniform(10, 60), site.frequency_hz / rng.uniform(0.5, 2))
    return {"swing": replace(moving, start_cycles=pick(rng, (0, -math.inf))), "postfault_cycles": rng.uniform(20, 35)}


def outside(site: Site, rng: Generator, line: str) -> Plan:
    plan = plain(site, rng, line=line)
    # From one end, a fault at the far end of the parallel circuit cannot be told from one on the line itself.
    reach = 0.6 if line == "twin" and len(site.instruments) == 1 else 0.97
    fault = replace(plan["fault"], point=Point(line, rng.uniform(0.03, reach)))
    if line != "twin" and (site.radial or rng.random() < 0.7):
        # Tripping this line would take away the bus's only source. Most stations have others, and stay fed.
        plan |= {"tripping": None, "goes_out_cycles": plan["tripping"].from_cycles}
    return plan | {"fault": fault}


def far_bus(site: Site, rng: Generator) -> Plan:
    """The bus protection opens every line at that bus."""
    plan = plain(site, rng, line="beyond")
    cleared = _switching(rng, [(-math.inf, plan["tripping"].from_cycles)])
    breakers = {(line, "east"): cleared for line in ["main", "twin"][: 1 + site.double]}
    return plan | {"fault": replace(plan["fault"], point=Point("beyond", 0)), "breakers": breakers}


def _delayed(plan: Plan, cycles: float) -> Plan:
    old = plan["tripping"]
    return plan | {"tripping": replace(old, from_cycles=old.from_cycles + cycles, to_cycles=old.to_cycles + cycles)}


def _switching(rng: Generator, closed: list[tuple[float, float]]) -> Switching:
    return Switching(closed, tuple(rng.uniform(0, pick(rng, (0.1, 0.25, 0.5)), 3).tolist()))


behind, beyond, parallel = (partial(outside, line=line) for line in ("behind", "beyond", "twin"))

# A seed takes these in turn, so a new entry changes the event of every seed.
SITUATIONS: dict[str, tuple[Needs, Callable[[Site, Generator], Plan]]] = {
    "plain_fault": (ANY, plain),
    "resistive_fault": (ANY, resistive),
    "growing_fault": (ANY, growing),
    "flickering_fault": (ANY, flickering),
    "closed_onto_fault": (ANY, closed_onto),
    "failed_reclose": (ANY, partial(reclosed, reclose="lockout")),
    "successful_reclose": (ANY, partial(reclosed, reclose="success")),
    "failed_single_pole_reclose": (MESHED, partial(reclosed, reclose="lockout", single_pole=True)),
    "successful_single_pole_reclose": (MESHED, partial(reclosed, reclose="success", single_pole=True)),
    "far_end_clears_first": (MESHED, far_end_first),
    "fault_with_weak_far_end": (Needs(far_ends=("weak",)), plain),
    "fault_with_load_at_far_end": (Needs(far_ends=("load",)), plain),
    "fault_in_swing": (MESHED, in_swing),
    "evolving_fault": (ANY, evolving),
    "fault_with_saturated_ct": (ANY, saturated),
    "fault_with_blown_fuse": (ANY, fuse_already_blown),
    "fault_after_spike": (ANY, partial(after_bad_samples, kind="spike")),
    "fault_after_frozen_samples": (ANY, partial(after_bad_samples, kind="frozen")),
    "fault_with_short_prefault": (ANY, partial(late_start, earliest=-1.5, latest=-0.3)),
    "fault_with_no_prefault": (ANY, partial(late_start, earliest=0, latest=0.7)),
    "fault_from_dead_time": (ANY, starts_in_dead_time),
    "broken_conductor": (LOADED, broken_conductor),
    "quiet": (ANY, quiet),
    "near_end_opens": (ANY, partial(opens, end=WEST)),
    "far_end_opens": (ANY, partial(opens, end=EAST)),
    "line_de_energised": (TRANSMISSION, de_energised),
    "line_rings_down": (replace(MESHED, reactors=True), de_energised),
    "line_energised": (ANY, energised),
    "second_end_closes": (TRANSMISSION, second_end_closes),
    "load_step": (FED_BY_THE_LINE, partial(load_change, closed=CLOSES)),
    "load_rejection": (FED_BY_THE_LINE, partial(load_change, closed=OPENS)),
    "motor_start": (FED_BY_THE_LINE, motor_start),
    "parallel_circuit_switched": (DOUBLE, partial(transfer, line="twin")),
    "loop_switched": (replace(LOADED, loop=True), partial(transfer, line="loop")),
    "brief_load_transfer": (replace(LOADED, loop=True), partial(transfer, line="loop", brief=True)),
    "capacitor_switched": (ANY, partial(shunt_switched, power_angle=-1j)),
    "reactor_switched": (TRANSMISSION, partial(shunt_switched, power_angle=0.004 + 1j)),
    "inrush": (FED_BY_THE_LINE, inrush),
    "one_fuse_blows": (ANY, partial(fuses, count=1)),
    "two_fuses_blow": (ANY, partial(fuses, count=2)),
    "three_fuses_blow": (ANY, partial(fuses, count=3)),
    "ct_circuit_opens": (LOADED, ct_opens),
    "frozen_samples": (ANY, partial(bad_samples, kind="frozen")),
    "dropout": (ANY, partial(bad_samples, kind="dropout")),
    "spike": (ANY, partial(bad_samples, kind="spike")),
    "repeated_samples": (ANY, partial(bad_samples, kind="repeated")),
    "skipped_samples": (ANY, partial(bad_samples, kind="skipped")),
    "power_swing": (MESHED, swing),
    "fault_behind": (ANY, behind),
    "fault_behind_saturated_ct": (MESHED, partial(saturated, situation=behind)),
    "fault_at_far_bus": (BOTH_ENDS, far_bus),
    "fault_at_far_bus_saturated_ct": (BOTH_ENDS, partial(saturated, situation=far_bus)),
    "fault_beyond": (BOTH_ENDS, beyond),
    "fault_beyond_saturated_ct": (BOTH_ENDS, partial(saturated, situation=beyond)),
    "fault_on_parallel": (DOUBLE, parallel),
    "fault_on_parallel_saturated_ct": (DOUBLE, partial(saturated, situation=parallel)),
}
