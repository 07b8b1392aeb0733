"""The step of the database's format that remembers the watched folders."""

WATCHED_FOLDERS = """
    -- What each watched folder, and each share in it, last lay on, so that an unmounted one is noticed after a restart.
    CREATE TABLE watched_folders (path BLOB PRIMARY KEY, volumes TEXT NOT NULL) WITHOUT ROWID;
    """
