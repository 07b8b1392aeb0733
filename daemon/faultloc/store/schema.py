"""The database's tables. A released step is never edited; a change is a new step at the end."""

from faultloc.store.index_schema import FAULTS_AND_MERGES, OPERATIONS_TO_REVIEW, SHARDS_AND_COUNTS, UNDATED_EVENTS
from faultloc.store.intake_schema import ENGINEERS_CHOICES, RECORD_NAMES, WATCHED_FOLDERS
from faultloc.store.outbox_schema import MAILED_RESULTS, OUTBOX_ORDER

MIGRATIONS: tuple[str, ...] = (
    """
    -- Every file seen in a watched folder, so that an unchanged one is not read again. Paths are bytes.
    CREATE TABLE files (path BLOB PRIMARY KEY, stamp TEXT NOT NULL) WITHOUT ROWID;

    CREATE TABLE records (
        id INTEGER PRIMARY KEY AUTOINCREMENT,
        digest TEXT NOT NULL UNIQUE,      -- of its configuration and samples
        head TEXT NOT NULL,               -- the digest of its main file alone
        source BLOB NOT NULL,             -- the path that it arrived under
        archived BLOB NOT NULL,           -- its main file, from the data folder
        arrived REAL NOT NULL,
        crowded INTEGER NOT NULL,         -- it came with many others
        silent INTEGER NOT NULL,          -- it sends no mail
        state TEXT NOT NULL,              -- waiting, failed, quarantined, placed, replaced or expired
        attempts INTEGER NOT NULL DEFAULT 0,
        reason TEXT,
        due REAL,                         -- when a failed record goes to quarantine
        glimpse TEXT,
        recorder TEXT,
        onset REAL,
        event TEXT
    );
    CREATE INDEX records_by_state ON records (state, crowded, id);
    CREATE INDEX records_by_source ON records (source);
    CREATE INDEX records_by_head ON records (head);
    CREATE INDEX records_by_onset ON records (onset);
    CREATE INDEX records_by_event ON records (event);
    CREATE INDEX records_by_recorder ON records (recorder, arrived);

    CREATE TABLE events (
        number INTEGER PRIMARY KEY AUTOINCREMENT,
        id TEXT NOT NULL UNIQUE,
        stale INTEGER NOT NULL,           -- changes to its records that its result does not cover yet
        urgency INTEGER NOT NULL,         -- 0 came alone, 1 in a crowd, 2 in a crowd and with an old date
        announce INTEGER NOT NULL,
        attempts INTEGER NOT NULL DEFAULT 0,
        revision INTEGER NOT NULL DEFAULT 0,
        made REAL,
        time REAL,
        kind TEXT,
        circuit TEXT,
        line TEXT,
        report TEXT,                      -- from the reports folder, without a suffix
        entry TEXT,                       -- its row in the index pages
        body TEXT                         -- the event's JSON; null until it is first located
    );
    CREATE INDEX events_stale ON events (urgency, number) WHERE stale > 0;
    CREATE INDEX events_by_time ON events (time);
    CREATE INDEX events_by_made ON events (made);
    CREATE INDEX events_by_line ON events (circuit, line, time);
    CREATE TABLE unindexed (id INTEGER PRIMARY KEY AUTOINCREMENT, number INTEGER NOT NULL, circuit TEXT, line TEXT);

    CREATE TABLE earlier_results (
        event TEXT NOT NULL, revision INTEGER NOT NULL, body TEXT NOT NULL, PRIMARY KEY (event, revision)
    );
    CREATE TABLE confirmations (event TEXT PRIMARY KEY, made REAL NOT NULL, body TEXT NOT NULL);

    -- Who has been, or is to be, told of an event in each form: full or pager.
    CREATE TABLE alerts (
        event TEXT NOT NULL,
        form TEXT NOT NULL,
        recipients TEXT NOT NULL,
        pending REAL,                     -- since when it waits for a message
        urgency INTEGER NOT NULL,
        told_revision INTEGER,
        thread TEXT,                      -- the Message-ID of the first message
        PRIMARY KEY (event, form)
    );
    CREATE INDEX alerts_pending ON alerts (pending) WHERE pending IS NOT NULL;

    -- The key makes a notice go out once. With no recipients it is for the administrators.
    CREATE TABLE notices (
        key TEXT PRIMARY KEY, made REAL NOT NULL, subject TEXT NOT NULL, text TEXT NOT NULL, recipients TEXT,
        mailed INTEGER NOT NULL DEFAULT 0
    );
    CREATE INDEX notices_unmailed ON notices (made) WHERE mailed = 0;

    CREATE TABLE outbox (
        id INTEGER PRIMARY KEY AUTOINCREMENT,
        message_id TEXT NOT NULL,
        channel TEXT NOT NULL,            -- mail or webhook
        purpose TEXT NOT NULL,            -- alert, digest or notice
        recipients TEXT NOT NULL,         -- those who do not have it yet
        made REAL NOT NULL,
        state TEXT NOT NULL DEFAULT 'waiting',  -- waiting, sent or refused
        attempts INTEGER NOT NULL DEFAULT 0,
        due REAL NOT NULL DEFAULT 0,
        error TEXT,
        payload BLOB
    );
    CREATE INDEX outbox_by_state ON outbox (state, channel, id);
    CREATE INDEX outbox_by_made ON outbox (made);
    """,
    """
    -- A file of several records has a row, which ends in the state 'opened', and so has each record in it.
    ALTER TABLE records ADD COLUMN member TEXT;                       -- where the record is in such a file
    ALTER TABLE records ADD COLUMN label TEXT NOT NULL DEFAULT '';    -- and what the user knows it by
    ALTER TABLE records ADD COLUMN holds INTEGER;                     -- how many records an opened file has
    CREATE INDEX records_by_archived ON records (archived);

    -- Only the first record by name was read from a zip. It keeps its row, and the rest are taken up with no mail.
    UPDATE records SET member = '', digest = 'first ' || digest
        WHERE event IS NOT NULL AND lower(substr(CAST(archived AS TEXT), -4)) IN ('.zip', '.zic');
    INSERT INTO records (digest, head, source, archived, arrived, crowded, silent, state)
        SELECT substr(digest, 7), head, source, archived, arrived, 1, 1, 'waiting' FROM records WHERE member = '';
    """,
    OUTBOX_ORDER,
    """
    CREATE TABLE audit (
        id INTEGER PRIMARY KEY AUTOINCREMENT, made REAL NOT NULL, user TEXT NOT NULL, action TEXT NOT NULL,
        subject TEXT NOT NULL
    );

    -- The last event, record and message that were stored when the service had run for so many seconds.
    CREATE TABLE running_time (seconds REAL NOT NULL, event INTEGER, record INTEGER, message INTEGER);
    CREATE INDEX running_time_by_seconds ON running_time (seconds);

    -- What is stored already keeps its age. Either clock may be wrong, so that is counted back from the earlier of
    -- now and the last entry, and nothing is taken for older than what came before it.
    INSERT INTO running_time (seconds, event, record, message)
        WITH stored (time, event, record, message) AS (
            SELECT max(made) OVER (ORDER BY number), number, NULL, NULL FROM events
            UNION ALL SELECT max(arrived) OVER (ORDER BY id), NULL, id, NULL FROM records
            UNION ALL SELECT max(made) OVER (ORDER BY id), NULL, NULL, id FROM outbox
        )
        SELECT min(max(time) - min((SELECT max(time) FROM stored), 0 + strftime('%s', 'now')), 0),
            max(event), max(record), max(message)
        FROM stored WHERE time IS NOT NULL GROUP BY CAST(time / 3600 AS INTEGER);
    """,
    WATCHED_FOLDERS,
    FAULTS_AND_MERGES,
    SHARDS_AND_COUNTS,
    MAILED_RESULTS,
    RECORD_NAMES,
    UNDATED_EVENTS,
    ENGINEERS_CHOICES,
    OPERATIONS_TO_REVIEW,
)
