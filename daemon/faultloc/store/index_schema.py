"""The steps of the database that serve the index pages, and the marking of superseded reports."""

FAULTS_AND_MERGES = """
    -- A row for each line that a fault may be on; with no line known, ''. The rows outlive the event's retention.
    CREATE TABLE faults (
        number INTEGER NOT NULL, line TEXT NOT NULL, circuit TEXT NOT NULL, time REAL NOT NULL,
        on_line INTEGER NOT NULL, leading INTEGER NOT NULL, sure INTEGER NOT NULL, confirmed INTEGER NOT NULL,
        fraction REAL, margin_km REAL, length_km REAL, length_estimated INTEGER NOT NULL,
        from_bus TEXT NOT NULL, to_bus TEXT NOT NULL, tower TEXT NOT NULL, self_clearing INTEGER NOT NULL,
        reclose TEXT NOT NULL, lightning INTEGER NOT NULL, hint TEXT NOT NULL, cause TEXT NOT NULL,
        PRIMARY KEY (number, line)
    ) WITHOUT ROWID;
    CREATE INDEX faults_by_time ON faults (time);
    CREATE INDEX faults_by_line ON faults (circuit, line, time, on_line);

    CREATE TABLE interruptions (
        number INTEGER NOT NULL, circuit TEXT NOT NULL, line TEXT NOT NULL, bus TEXT NOT NULL, time REAL NOT NULL,
        ms REAL NOT NULL, cycle_ms REAL NOT NULL
    );
    CREATE INDEX interruptions_by_number ON interruptions (number);
    CREATE INDEX interruptions_by_time ON interruptions (time);
    CREATE INDEX interruptions_by_breaker ON interruptions (circuit, line, bus, time);

    -- The times of faults that have changed since their month's page was written.
    CREATE TABLE uncounted (id INTEGER PRIMARY KEY AUTOINCREMENT, time REAL NOT NULL);

    -- Events up to this number have their index rows from an earlier version. They are redone a batch at a time.
    CREATE TABLE index_backlog (number INTEGER NOT NULL);
    INSERT INTO index_backlog SELECT number FROM events ORDER BY number DESC LIMIT 1;

    CREATE TABLE merges (event TEXT PRIMARY KEY, kept TEXT NOT NULL);
    CREATE INDEX merges_by_kept ON merges (kept);

    -- Events whose earlier reports do not point to the current one yet.
    CREATE TABLE unmarked (id INTEGER PRIMARY KEY AUTOINCREMENT, event TEXT NOT NULL);
    INSERT INTO unmarked (event) SELECT DISTINCT event FROM earlier_results ORDER BY event;
    """

SHARDS_AND_COUNTS = """
    -- What the index page must know of each script file of events, so that a search loads only those that it needs.
    CREATE TABLE shards (
        number INTEGER PRIMARY KEY, events INTEGER NOT NULL, newest REAL NOT NULL, first_day TEXT NOT NULL,
        last_day TEXT NOT NULL, checksum INTEGER NOT NULL
    );
    CREATE TABLE shard_lines (line TEXT NOT NULL, shard INTEGER NOT NULL, PRIMARY KEY (line, shard)) WITHOUT ROWID;
    CREATE INDEX shard_lines_by_shard ON shard_lines (shard);

    -- Those that an earlier version wrote, in another form.
    CREATE TABLE stale_shards (number INTEGER PRIMARY KEY);
    INSERT INTO stale_shards SELECT DISTINCT number / 1000 FROM events;

    -- Lines whose pages wait their turn.
    CREATE TABLE stale_lines (
        id INTEGER PRIMARY KEY, circuit TEXT NOT NULL, line TEXT NOT NULL, UNIQUE (circuit, line)
    );

    CREATE TABLE fault_counts (
        circuit TEXT NOT NULL, line TEXT NOT NULL, on_line INTEGER NOT NULL, total INTEGER NOT NULL,
        PRIMARY KEY (circuit, line)
    ) WITHOUT ROWID;
    INSERT INTO fault_counts SELECT circuit, line, sum(on_line), count(*) FROM faults GROUP BY circuit, line;
    CREATE TRIGGER fault_added AFTER INSERT ON faults BEGIN
        INSERT OR IGNORE INTO fault_counts VALUES (new.circuit, new.line, 0, 0);
        UPDATE fault_counts SET on_line = on_line + new.on_line, total = total + 1
            WHERE circuit = new.circuit AND line = new.line;
    END;
    CREATE TRIGGER fault_removed AFTER DELETE ON faults BEGIN
        UPDATE fault_counts SET on_line = on_line - old.on_line, total = total - 1
            WHERE circuit = old.circuit AND line = old.line;
    END;
    """

UNDATED_EVENTS = """
    CREATE INDEX undated_events ON events (time) WHERE json_extract(entry, '$.undated') = 1;

    -- An earlier version listed them by the time at which they were received. Their rows are made again.
    INSERT INTO unindexed (number, circuit, line) SELECT number, circuit, line FROM events
        WHERE body IS NOT NULL AND id IN (SELECT event FROM records WHERE json_extract(glimpse, '$.dating') = 'none');
    """

OPERATIONS_TO_REVIEW = """
    -- A row for each line end whose protection needs review. The rows outlive the event's retention.
    CREATE TABLE operations_to_review (
        number INTEGER NOT NULL, event TEXT NOT NULL, time REAL NOT NULL, circuit TEXT NOT NULL, line TEXT NOT NULL,
        bus TEXT NOT NULL, codes TEXT NOT NULL, text TEXT NOT NULL, PRIMARY KEY (number, line, bus)
    ) WITHOUT ROWID;
    CREATE INDEX operations_to_review_by_time ON operations_to_review (time);

    -- The month's page must drop its link to a report that retention removes.
    CREATE TRIGGER event_to_review_removed AFTER DELETE ON events BEGIN
        INSERT INTO uncounted (time) SELECT time FROM operations_to_review WHERE number = old.number LIMIT 1;
    END;

    DELETE FROM index_backlog;
    INSERT INTO index_backlog SELECT number FROM events ORDER BY number DESC LIMIT 1;
    """
