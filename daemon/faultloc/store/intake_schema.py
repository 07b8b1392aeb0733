"""The steps of the database's format that remember the watched folders, the files in them, and engineers' choices."""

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

ENGINEERS_CHOICES = """
    -- Each `faultloc revise` has a row for every record that its event had at the time.
    CREATE TABLE choices (
        record INTEGER NOT NULL,
        overrules INTEGER NOT NULL,       -- it holds more than a note
        left_out INTEGER NOT NULL,        -- it leaves out this record
        body TEXT NOT NULL
    );
    CREATE INDEX choices_by_record ON choices (record);
    CREATE TRIGGER forget_choices AFTER UPDATE OF state ON records WHEN NEW.state = 'expired'
        BEGIN DELETE FROM choices WHERE record = NEW.id; END;

    -- 'quietly' or 'with_mail', while the event waits for the result that `faultloc revise` asked for.
    ALTER TABLE events ADD COLUMN revising TEXT;
    """
