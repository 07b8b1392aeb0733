"""The steps of the database's format that remember the watched folders and the names of the files in them."""

WATCHED_FOLDERS = """
    -- What each watched folder, and each share in it, last lay on, so that an unmounted one is noticed after a restart.
    CREATE TABLE watched_folders (path BLOB PRIMARY KEY, volumes TEXT NOT NULL) WITHOUT ROWID;
    """

RECORD_NAMES = """
    -- Each path at which a record's .cfg has been, and the digest of that file. A later arrival has a higher id.
    CREATE TABLE record_names (
        id INTEGER PRIMARY KEY, path BLOB NOT NULL, digest TEXT NOT NULL, head TEXT NOT NULL, UNIQUE (path, digest)
    );
    INSERT INTO record_names (path, digest, head)
        SELECT source, digest, head FROM records WHERE lower(substr(CAST(source AS TEXT), -4)) = '.cfg' ORDER BY id;

    -- Only a record's first path was stored. A file with no stamp is read again, which stores the other paths.
    DELETE FROM files
        WHERE lower(substr(CAST(path AS TEXT), -4)) = '.cfg' AND path NOT IN (SELECT path FROM record_names);
    """

ENGINEERS_CHOICES = ""
