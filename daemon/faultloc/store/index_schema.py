"""The step of the database that keeps the faults for the index pages, and the reports that are to be marked."""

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
