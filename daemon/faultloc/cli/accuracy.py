"""The command that compares the locations with what the crews found."""

import json
from collections import defaultdict
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

import click

from faultloc.cli.root import cli, config_option, example, json_option, progress, say, table

if TYPE_CHECKING:
    from faultloc.event import Event
    from faultloc.studies.accuracy.method_errors import MethodErrors
    from faultloc.studies.accuracy.proposals import CalibrationGain, Proposal


@cli.command(epilog=example("accuracy --config faultloc.yaml --circuit valley115"))
@config_option
@json_option
@click.option("--circuit", help="Only this circuit's.")
def accuracy(config_path: Path, as_json: bool, circuit: str | None) -> None:
    """Show the errors against confirmed faults, and propose corrections. Changes nothing."""
    from faultloc.config import load_config
    from faultloc.pipeline.library import Library
    from faultloc.reporting.faults import each_fault
    from faultloc.service.past_events import archived_records, stored_events
    from faultloc.service.revising import automatic_answer
    from faultloc.store import events
    from faultloc.store.database import Database
    from faultloc.studies.accuracy.hint_scores import hint_scores
    from faultloc.studies.accuracy.method_errors import method_errors
    from faultloc.studies.accuracy.proposals import FEWEST_EVENTS, Corrections

    config = load_config(config_path)
    database, library = Database.existing(config.data_dir), Library(config)
    by_circuit, overruled = defaultdict[str, list["Event"]](list), set[str]()
    for event in events.read(database, events.Filter(circuit=circuit, confirmed=True)) if database else ():
        # An engineer's answer says nothing of the locator. To drop the event would hide the locator's worst errors.
        if database and event.circuit in config.circuits and (automatic := automatic_answer(database, event, library)):
            by_circuit[event.circuit].append(automatic)
            overruled |= {event.id} if event.overruled else set()

    faults = {
        name: [fault for event in own for fault in each_fault(event) if fault.confirmed]
        for name, own in by_circuit.items()
    }
    errors = [row for name, own in faults.items() for row in method_errors(name, own, library)]
    offers, gains = list["Proposal"](), list["CalibrationGain"]()
    with progress("Trying corrections", None) as advance:
        for name, own in by_circuit.items():
            assert database
            # Corrections are fitted to the currents of one fault, so a cross-country fault would mislead them.
            # So would records whose automatic reading an engineer has rejected.
            sound = [event for event in own if not (event.other_faults or event.reported or event.id in overruled)]
            confirmed = [(event, archived_records(database, event.id)) for event in sound]
            corrections = Corrections(name, confirmed, stored_events(database, name), config, advance)
            gains += filter(None, [corrections.calibration_gain()])
            offers += corrections.proposals()
    hints = hint_scores([fault for own in faults.values() for fault in own])
    if as_json:
        parts = {"errors": errors, "proposals": offers, "calibrations": gains, "hints": hints}
        click.echo(json.dumps(parts, default=asdict, indent=1))
    elif not by_circuit:
        say("No fault is confirmed yet. Record what the crews find with `faultloc confirm`.")
    else:
        unit = config.length_unit or "km"
        _show_errors(errors, unit)
        if hints:
            rows = [[score.cause, *map(str, (score.hinted, score.right, score.confirmed))] for score in hints]
            table(["Cause", "Hinted", "Of those right", "Found by crews"], rows)
            say()
        for gain in gains:
            _show_gain(gain, unit, enough=gain.events >= FEWEST_EVENTS)
        calibrated = {gain.circuit for gain in gains if gain.worthwhile or gain.in_use}
        for offer in offers:
            _show_offer(offer, unit, second_best=offer.key == "z0_scale" and offer.circuit in calibrated)
        for name in by_circuit.keys() - {offer.circuit for offer in offers}:
            say(f"{name}: a `z0_scale` or `k_factor` needs {FEWEST_EVENTS} confirmed ground faults or more.")


def _length(km: float, unit: str) -> str:
    from faultloc.reporting.words import length

    return f"{length(km, unit, 0.02)} {unit}"


def _show_errors(errors: list["MethodErrors"], unit: str) -> None:
    rows = [
        [
            *(row.circuit, row.method, str(row.events)),
            *(_length(km, unit) for km in (row.median_km, row.worst_km, row.bias_km)),
            "" if row.inside_interval is None else str(row.inside_interval),
        ]
        for row in errors
    ]
    table(["Circuit", "Method", "Events", "Median error", "Worst", "Reads long by", "Inside interval"], rows)
    say()


def _effect(change: "Proposal | CalibrationGain", unit: str) -> str:
    return (
        f"Over {change.events} fault{'' if change.events == 1 else 's'}, each left out of its own correction, the mean "
        f"error goes from {_length(change.error_km, unit)} to {_length(change.left_out_error_km, unit)}."
    )


def _show_gain(gain: "CalibrationGain", unit: str, enough: bool) -> None:
    if gain.worthwhile:
        advice = f"keep using one, as with {gain.in_use} now" if gain.in_use else "make it with `faultloc calibrate`"
    else:
        advice = "these faults show no clear gain" if enough else "too few faults are confirmed to judge it"
    lost = f" With it, {gain.lost} more could not be located." if gain.lost else ""
    taught = f"{gain.learnt_from} event{'' if gain.learnt_from == 1 else 's'}"
    say(
        f"{gain.circuit}: a calibration of {', '.join(gain.lines)} from {taught}: {advice}. {_effect(gain, unit)}{lost}"
    )
    for notice in gain.notices:
        say(f"  ! {notice}")


def _show_offer(offer: "Proposal", unit: str, second_best: bool) -> None:
    advice = f"put `{offer.key}: {offer.value:g}` in its entry" if offer.worthwhile else f"leave `{offer.key}` alone"
    condition = "if you use no calibration, " if second_best and offer.worthwhile else ""
    say(f"{offer.circuit}: {condition}{advice}. {_effect(offer, unit)}")
