"""Engineers' tools, one for each command that is not on the way from a record to its event."""
