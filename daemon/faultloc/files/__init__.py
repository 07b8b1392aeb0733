"""Files as people save and type them: text, YAML, tables, times and zones, and atomic writes. No power systems here."""
