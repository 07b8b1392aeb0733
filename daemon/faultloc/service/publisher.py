"""Keeps the static index pages in step with the database, rewriting only what an event touches."""

import json

from faultloc.config import Config
from faultloc.files.atomic import write_atomically
from faultloc.files.zones import time_zone
from faultloc.pipeline.calibrated import calibration_in_use
from faultloc.reporting import index
from faultloc.service.health import recorder_health
from faultloc.store.database import Database

SHARD = 1000  # events in each script file
MAX_ON_LINE_PAGE = 500


def publish(config: Config, database: Database, *, everything: bool = False) -> None:
    folder = database.folder / "reports"
    everything = everything or not (folder / "index.html").exists()
    changes = database.rows("SELECT * FROM unindexed")
    calibration = calibration_in_use(config.calibration_file)
    routes = {
        (route.circuit, line): route for route in (calibration.routes if calibration else ()) for line in route.lines
    }
    shown, name = folder / "index" / "calibration.txt", calibration.name if calibration else ""
    recalibrated = name != (shown.read_text() if shown.exists() else "")
    if not changes and not everything and not recalibrated:
        return
    count = (database.value("SELECT max(number) FROM events") or 0) // SHARD + 1
    sql = "SELECT circuit, line, count(*) FROM events WHERE line IS NOT NULL GROUP BY circuit, line"
    faults = dict.fromkeys(routes, 0) | {(circuit, line): count for circuit, line, count in database.rows(sql)}
    for shard in range(count) if everything else {row["number"] // SHARD for row in changes}:
        sql = "SELECT entry FROM events WHERE number BETWEEN ? AND ? AND entry IS NOT NULL"
        entries = [row[0] for row in database.rows(sql, shard * SHARD, (shard + 1) * SHARD - 1)]
        write_atomically(folder / index.shard_name(shard), index.shard_script(entries))
    touched = {(row["circuit"], row["line"]) for row in changes if row["line"]}
    for circuit, line in touched.union(faults) if everything or recalibrated else touched:
        sql = "SELECT entry FROM events WHERE circuit = ? AND line = ? ORDER BY time DESC LIMIT ?"
        latest = [json.loads(row[0]) for row in database.rows(sql, circuit, line, MAX_ON_LINE_PAGE)]
        page = index.line_page(circuit, line, latest, routes.get((circuit, line)))
        write_atomically(folder / index.line_page_name(circuit, line), page)
    write_atomically(folder / "lines.html", index.lines_page(faults, routes))
    if recalibrated:
        write_atomically(shown, name)
    newest = database.rows("SELECT entry FROM events WHERE time IS NOT NULL ORDER BY time DESC LIMIT 50")
    write_atomically(folder / "index.html", index.index_page([json.loads(row[0]) for row in newest], count))
    publish_recorders(config, database)
    if changes:
        database.run("DELETE FROM unindexed WHERE id <= ?", max(row["id"] for row in changes))


def publish_recorders(config: Config, database: Database) -> None:
    page = index.recorders_page(recorder_health(config, database), time_zone(config.time_zone))
    write_atomically(database.folder / "reports" / "recorders.html", page)
