"""Puts a record that has been read into the event that it belongs to, or into a new one."""

import json
import math
import sqlite3
from collections import defaultdict

from faultloc.pipeline.clock import NS
from faultloc.pipeline.grouping import Signature, group_mismatch
from faultloc.service.workers.orders import OLD_S
from faultloc.store import events
from faultloc.store.database import Database

MAX_TOLERANCE_S = 600


def place(database: Database, record: sqlite3.Row, signature_json: str) -> str:
    """Returns the event's id. Call it inside a transaction."""
    seen = Signature(**json.loads(signature_json))
    event_id, former = _best_event(database, seen, record["id"]), record["event"]
    if former and (event_id is None or database.value("SELECT count(*) FROM records WHERE event = ?", former) > 1):
        event_id = former  # read again on request: only a record that was alone may move
    elif former and event_id != former:
        events.retire(database, former)
        events.remove(database, former)
    old = record["arrived"] - seen.onset_ns / NS > OLD_S
    urgency = record["crowded"] * (1 + old)
    if event_id is None:
        event_id = new_event(database, seen.event_id, urgency)
    announce = not record["silent"] and not former
    database.run(
        "UPDATE events SET stale = stale + 1, urgency = min(urgency, ?), announce = max(announce, ?) WHERE id = ?",
        urgency,
        announce,
        event_id,
    )
    # The same file with more of its samples: a copy that could be read before it was finished.
    database.run(
        "UPDATE records SET state = 'replaced', event = NULL WHERE event = ? AND source = ? AND head = ? AND id < ?",
        event_id,
        record["source"],
        record["head"],
        record["id"],
    )
    database.run(
        "UPDATE records SET state = 'placed', attempts = 0, glimpse = ?, recorder = ?, onset = ?, event = ?"
        " WHERE id = ?",
        signature_json,
        seen.recorder,
        seen.onset_ns / NS,
        event_id,
        record["id"],
    )
    return event_id


def new_event(database: Database, wanted_id: str, urgency: int) -> str:
    event_id, count = wanted_id, 1
    while database.row(
        "SELECT 1 FROM events WHERE id = ?1 UNION SELECT 1 FROM earlier_results WHERE event = ?1", event_id
    ):
        count += 1
        event_id = f"{wanted_id}-{count}"
    database.run("INSERT INTO events (id, stale, urgency, announce) VALUES (?, 0, ?, 0)", event_id, urgency)
    return event_id


def _best_event(database: Database, seen: Signature, record_id: int) -> str | None:
    onset_s, window_s = seen.onset_ns / NS, seen.tolerance_s + MAX_TOLERANCE_S
    rows = database.rows(
        "SELECT event, glimpse FROM records WHERE id != ? AND event IN"
        " (SELECT event FROM records WHERE onset BETWEEN ? AND ?"
        "  AND abs(onset - ?) <= 1 + ? + json_extract(glimpse, '$.tolerance_s'))",
        record_id,
        onset_s - window_s,
        onset_s + window_s,
        onset_s,
        seen.tolerance_s,
    )
    groups = defaultdict(list)
    for row in rows:
        groups[row["event"]].append(Signature(**json.loads(row["glimpse"])))
    costs = {event_id: group_mismatch([seen], members) for event_id, members in groups.items()}
    return min((event_id for event_id in costs if costs[event_id] < math.inf), key=costs.__getitem__, default=None)
