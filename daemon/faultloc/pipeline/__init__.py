"""Only the way from records and a config to a located event. Engineers' tools are in `studies`."""
