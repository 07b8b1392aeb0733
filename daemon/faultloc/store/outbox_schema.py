"""The outbox's steps of the database's migrations."""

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

MAILED_RESULTS = """
    -- The results that each alert or digest gives, in the order of writing. `outbox.state` may now be 'replaced'.
    CREATE TABLE mailed_results (
        id INTEGER PRIMARY KEY,
        message_id TEXT NOT NULL,
        event TEXT NOT NULL,
        form TEXT NOT NULL,               -- as in `alerts`
        revision INTEGER NOT NULL,
        told_revision INTEGER             -- the result that it updates; null in a first alert
    );
    CREATE INDEX mailed_results_by_message ON mailed_results (message_id);
    CREATE INDEX mailed_results_by_event ON mailed_results (event, form);
    CREATE INDEX outbox_by_message ON outbox (message_id, state);
    CREATE TRIGGER forget_mailed_results AFTER DELETE ON outbox
        WHEN NOT EXISTS (SELECT 1 FROM outbox WHERE message_id = OLD.message_id)
        BEGIN DELETE FROM mailed_results WHERE message_id = OLD.message_id; END;
"""
