"""The command that locates a fault with no record."""

from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from faultloc.cli.root import cli, complain, config_option, example, json_option, say
from faultloc.kinds import FAULT_TYPES, FaultType

if TYPE_CHECKING:
    from faultloc.config import Config

# Every real current, reactance and distance lies between these, in any of the units.
SMALLEST_VALUE, LARGEST_VALUE = 1e-3, 1e7
FIRST_YEAR = 1970
MAX_AHEAD = timedelta(minutes=10)  # A relay's clock may be fast by this much.


def _positive(_context: click.Context, _option: click.Parameter, value: float | None) -> float | None:
    if value is not None and not SMALLEST_VALUE <= value <= LARGEST_VALUE:  # Click's own range lets nan pass.
        raise click.BadParameter(f"should be a number from {SMALLEST_VALUE} to {LARGEST_VALUE:,.0f}, not {value:g}.")
    return value


@cli.command(
    epilog=example(
        "estimate -c faultloc.yaml --line weir_quarry --from weir --type AG --current-a 2900",
        "estimate -c faultloc.yaml --line weir_quarry --from weir --type BC --distance 19.5 \\\n"
        '      --time "2026-03-13 04:10" --store',
    )
)
@config_option
@json_option
@click.option("--line", help="The line at whose end the value was measured.")
@click.option("--from", "bus", metavar="BUS", help="The bus at that end.")
@click.option(
    "--type",
    "fault_type",
    type=click.Choice(FAULT_TYPES, case_sensitive=False),
    metavar="TYPE",
    help="As in AG, BC, BCG or ABC.",
)
@click.option("--current-a", type=float, callback=_positive, help="The largest phase current, in primary RMS amperes.")
@click.option("--reactance-ohm", type=float, callback=_positive, help="To the fault: positive sequence, primary.")
@click.option("--distance", type=float, callback=_positive, help="That the relay shows, in the unit of the reports.")
@click.option("--circuit", help="Where several circuits have a line of that name.")
@click.option("--time", "time_text", metavar="TIME", help="Of the fault, in the config's time zone [now].")
@click.option("--store", is_flag=True, help="Keep it as an event. It needs --time, and sends no mail.")
@click.option("--withdraw", metavar="EVENT", help="Remove a stored estimate, in place of making one.")
def estimate(config_path: Path, as_json: bool, withdraw: str | None, **question: Any) -> None:
    """Locate a fault that left no record, from a value that a relay or SCADA reported.

    Give --line, --from, --type, and one of --current-a, --reactance-ohm and --distance.
    """
    from faultloc.config import load_config

    if withdraw is None:
        _estimate(load_config(config_path), as_json, **question)
    elif as_json or any(question.values()):
        raise click.UsageError("--withdraw takes no other option than --config.")
    else:
        _withdraw(load_config(config_path), withdraw)


def _estimate(
    config: "Config",
    as_json: bool,
    *,
    line: str | None,
    bus: str | None,
    fault_type: FaultType | None,
    current_a: float | None,
    reactance_ohm: float | None,
    distance: float | None,
    circuit: str | None,
    time_text: str | None,
    store: bool,
) -> None:
    from faultloc.cli.analysis import show_event
    from faultloc.event import Listing, ReportedValue
    from faultloc.files.zones import time_zone
    from faultloc.pipeline.estimated_event import estimated_event
    from faultloc.pipeline.library import Library
    from faultloc.reporting.words import Words
    from faultloc.service.estimates import store_estimate
    from faultloc.store import events
    from faultloc.store.database import Database
    from faultloc.units import METRES

    if not (line and bus and fault_type) or [current_a, reactance_ohm, distance].count(None) != 2:
        raise click.UsageError("Give --line, --from, --type, and one of --current-a, --reactance-ohm and --distance.")
    if store and time_text is None:
        raise click.UsageError("--store needs the fault's --time.")
    time = datetime.now(UTC) if time_text is None else _time(time_text, config, stored=store)
    library, line = Library(config), line.lower()
    name = circuit if circuit in config.circuits else library.circuit_with(line, circuit)
    loaded = library.entry(name, time).circuit
    unit = config.length_unit or (loaded.length_unit if loaded else "km")
    distance_km = distance and distance * METRES[unit] / 1000
    reported = ReportedValue(
        line=line, bus=bus.lower(), current_a=current_a, reactance_ohm=reactance_ohm, distance_km=distance_km
    )
    located = estimated_event(library, name, reported, fault_type, time)
    event, report, outcome = located.event, None, ""
    if store:
        event, changed = store_estimate(config, Database(config.data_dir), located)
        report = config.data_dir / "reports" / f"{events.report_stem(event)}.html"
        outcome = f"Stored as event {event.id}." if changed else f"Event {event.id} holds this estimate already."
        outcome += " It replaces the earlier estimate of this fault." if changed and event.revision > 1 else ""
    if as_json:
        click.echo(Listing(events=(event,)).model_dump_json(indent=1))
    else:
        show_event(Words(event, time_zone(config.time_zone)), report)
    if outcome:
        (complain if as_json else say)(outcome)


def _time(text: str, config: "Config", *, stored: bool) -> datetime:
    from faultloc.files.typed_times import date_and_time
    from faultloc.files.zones import time_zone

    try:
        time = date_and_time(text)
    except ValueError as error:
        raise click.BadParameter(f"{error}.", param_hint="--time") from error
    if stored and time.time() == datetime.min.time() and ":" not in text:
        raise click.BadParameter("needs a time of day too, as in 2026-03-14 06:30.", param_hint="--time")
    time = time if time.tzinfo else time.replace(tzinfo=time_zone(config.time_zone))
    now = datetime.now(UTC)
    if not FIRST_YEAR <= time.year <= now.year + 1 or (stored and time > now + MAX_AHEAD):
        cause = f"{time:%Y-%m-%d %H:%M %Z} is in the future or before {FIRST_YEAR}."
        raise click.BadParameter(f"{cause} Check the date and the time zone.", param_hint="--time")
    return time


def _withdraw(config: "Config", event_id: str) -> None:
    from faultloc.service.estimates import withdraw_estimate
    from faultloc.store import events
    from faultloc.store.database import Database

    event = events.find(Database.existing(config.data_dir), event_id)
    withdraw_estimate(config, Database(config.data_dir), event)
    say(f"The estimate {event.id} is withdrawn, and no longer counts in the monthly figures.")
