"""Puts a record that has been read into the event that it belongs to, or into a new one."""

import json
import math
import sqlite3
from collections import defaultdict

from faultloc.pipeline.across_clocks import Members, can_be_one, clearest, join_parts, misfits
from faultloc.pipeline.clock import FARTHEST_ZONE_S, NS, ZONE_STEP_S
from faultloc.pipeline.grouping import FAINT_S, clarity, group, group_mismatch
from faultloc.pipeline.likeness import Signature
from faultloc.service.workers.orders import OLD_S
from faultloc.store import choices, events, records
from faultloc.store.database import Database
from faultloc.store.records import ON_REQUEST, URGENCY_ON_REQUEST

MAX_TOLERANCE_S = 600
NEIGHBOURS = 1000  # how many records before and after one with no valid date may be its partner, within a day
_ZONES_S = json.dumps(list(range(-FARTHEST_ZONE_S, FARTHEST_ZONE_S + 1, ZONE_STEP_S)))


def place(database: Database, record: sqlite3.Row, signature_json: str) -> str:
    """Returns the event's id. Call it inside a transaction."""
    seen = Signature(**json.loads(signature_json))
    old = record["arrived"] - seen.onset_ns / NS > OLD_S
    urgency = {0: 0, 1: 2 if old else 1, ON_REQUEST: URGENCY_ON_REQUEST}[record["crowded"]]
    former: str | None = record["event"]
    if former and database.value("SELECT count(*) FROM records WHERE event = ?", former) > 1:
        event_id = former  # read again on request: only a record that was alone may move
    else:
        event_id = _find_event(database, record, seen, urgency) or former or new_event(database, seen.event_id, urgency)
    if former and event_id != former:
        events.merge(database, former, event_id)
    announce = not record["silent"] and not former
    database.run(
        "UPDATE events SET stale = stale + 1, urgency = min(urgency, ?), announce = max(announce, ?) WHERE id = ?",
        urgency,
        announce,
        event_id,
    )
    # The same file with more of its samples: a copy that could be read before it was finished.
    choices.take_over(database, event_id, record)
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


def unused_id(database: Database, wanted_id: str) -> str:
    event_id, count = wanted_id, 1
    while database.row(
        "SELECT 1 FROM events WHERE id = ?1 UNION SELECT 1 FROM earlier_results WHERE event = ?1", event_id
    ):
        count += 1
        event_id = f"{wanted_id}-{count}"
    return event_id


def new_event(database: Database, wanted_id: str, urgency: int) -> str:
    event_id = unused_id(database, wanted_id)
    database.run("INSERT INTO events (id, stale, urgency, announce) VALUES (?, 0, ?, 0)", event_id, urgency)
    return event_id


def _find_event(database: Database, record: sqlite3.Row, seen: Signature, urgency: int) -> str | None:
    """A partner at the right time goes first. With it, the record may then join events on other clocks.

    Only the clearest records of an event decide who joins it. The others leave it if they do not fit the newcomers.
    """
    nearby = _nearby_events(database, record, seen)
    event_id, partners = _at_the_right_time(seen, nearby)
    if event_id and not can_be_one([seen], _on_other_clocks(nearby[event_id], partners)):
        if clarity(seen) < max(map(clarity, partners.values())):
            event_id = None  # It shows too little to part a fault's records.
        else:  # Its partners had joined another fault across clocks, for want of this record.
            sql = "UPDATE events SET stale = stale + 1, announce = max(announce, ?), urgency = min(urgency, ?)"
            database.run(f"{sql} WHERE id = ?", not record["silent"], urgency, event_id)
            del nearby[event_id]
            nearby[event_id := new_event(database, seen.event_id, urgency)] = partners
            for record_id in partners:
                database.run("UPDATE records SET event = ? WHERE id = ?", event_id, record_id)
    own = nearby.pop(event_id) if event_id else {}
    ids, members = [event_id, *nearby], [own, *nearby.values()]
    deciding = [clearest(own, clarity(seen)), *map(clearest, nearby.values())]
    parts = [[seen, *deciding[0].values()], *(list(part.values()) for part in deciding[1:])]
    joined = [0]
    if any(can_be_one(parts[0], part) for part in parts[1:]):  # which spares comparing all the others with each other
        [joined] = (indices for indices in join_parts(parts) if 0 in indices)
    # The new record comes as a part of its own, since the others at the right time must fit it too.
    arriving = {record["id"]: seen}
    leaving = misfits([arriving, *(members[i] for i in joined)], [arriving, *(deciding[i] for i in joined)])
    for record_id, item in leaving.items():
        records.move_to_event(database, record_id, new_event(database, item.event_id, urgency))
    sql = "SELECT id FROM events WHERE id IN (SELECT value FROM json_each(?)) ORDER BY number"
    rows = database.rows(sql, json.dumps([ids[index] for index in joined]))
    for row in rows[1:]:
        _absorb(database, rows[0]["id"], row["id"])
    return str(rows[0]["id"]) if rows else None


def _at_the_right_time(seen: Signature, nearby: dict[str, Members]) -> tuple[str | None, Members]:
    """The best event, and those of its records whose clocks agree with this one's."""
    found = []
    for event_id, members in nearby.items():
        ids, signatures = list(members), list(members.values())
        for part in group(signatures):
            partners = {ids[index]: signatures[index] for index in part}
            shared = min(clarity(seen), max(map(clarity, partners.values())))
            if (
                cost := group_mismatch([seen], [own for own in partners.values() if clarity(own) >= shared])
            ) < math.inf:
                found.append(((-shared, cost), event_id, partners))
    return min(found, key=lambda candidate: candidate[0])[1:] if found else (None, {})


def _on_other_clocks(members: Members, partners: Members) -> list[Signature]:
    """The records of an event besides these partners, unless they show less than the partners do."""
    least = max(map(clarity, partners.values()))
    return [item for record_id, item in members.items() if record_id not in partners and clarity(item) >= least]


def _nearby_events(database: Database, record: sqlite3.Row, seen: Signature) -> dict[str, Members]:
    """Those with a record at the same time in some zone, or one that came about when this did if either has no date.

    A record that an engineer has left out stays in its event, and draws no other record to it but its own later copy.
    """
    rows = database.rows(
        "SELECT id, event, glimpse FROM records WHERE id != ?1"
        " AND (head = ?12 OR NOT EXISTS (SELECT 1 FROM choices WHERE record = records.id AND left_out)) AND event IN ("
        " SELECT event FROM json_each(?2) AS zone CROSS JOIN records"
        "  WHERE onset BETWEEN ?3 + zone.value - ?4 - ?5 AND ?3 + zone.value + ?4 + ?5"
        "  AND abs(onset - ?3 - zone.value) <= ?4 + json_extract(glimpse, '$.tolerance_s')"
        "  AND json_extract(glimpse, '$.circuit') IS ?6"
        " UNION SELECT event FROM records WHERE id BETWEEN ?1 - ?7 AND ?1 + ?7 AND abs(arrived - ?8) < ?9"
        "  AND recorder != ?10 AND (?11 OR json_extract(glimpse, '$.dating') != 'valid')"
        "  AND json_extract(glimpse, '$.circuit') = ?6)",
        record["id"],
        _ZONES_S,
        seen.onset_ns / NS,
        seen.tolerance_s + 2 * FAINT_S,
        MAX_TOLERANCE_S,
        seen.circuit,
        NEIGHBOURS,
        record["arrived"],
        OLD_S,
        seen.recorder,
        seen.dating != "valid",
        record["head"],
    )
    nearby: defaultdict[str, Members] = defaultdict(dict)
    for row in rows:
        nearby[row["event"]][row["id"]] = Signature(**json.loads(row["glimpse"]))
    return dict(nearby)


def _absorb(database: Database, kept: str, merged: str) -> None:
    database.run("UPDATE records SET event = ? WHERE event = ?", kept, merged)
    database.run("UPDATE OR IGNORE confirmations SET event = ? WHERE event = ?", kept, merged)
    sql = "UPDATE events SET announce = max(announce, (SELECT announce FROM events WHERE id = ?)) WHERE id = ?"
    database.run(sql, merged, kept)
    database.run(
        "UPDATE events SET urgency = min(urgency, (SELECT urgency FROM events WHERE id = ?)) WHERE id = ?", merged, kept
    )
    events.merge(database, merged, kept)
