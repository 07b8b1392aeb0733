"""The outbox's step of the database's migrations."""

OUTBOX_ORDER = """
    -- `channel` may now be 'webhook:' and a name, `state` may be 'dropped', and `due` is on the monotonic clock.
    ALTER TABLE outbox ADD COLUMN event TEXT;                          -- of a post; an event's posts go in order
    ALTER TABLE outbox ADD COLUMN revision INTEGER;
    ALTER TABLE outbox ADD COLUMN urgency INTEGER NOT NULL DEFAULT 0;  -- as in `events`
    UPDATE outbox SET
        event = substr(message_id, 1, length(rtrim(message_id, '0123456789')) - 2),
        revision = substr(message_id, length(rtrim(message_id, '0123456789')) + 1)
        WHERE channel = 'webhook';
    CREATE INDEX outbox_in_turn ON outbox (channel, urgency, attempts, id, due, event) WHERE state = 'waiting';
    CREATE INDEX outbox_by_event ON outbox (event, channel, state) WHERE event IS NOT NULL;
    CREATE INDEX outbox_with_text ON outbox (state, id) WHERE payload IS NOT NULL;
"""
