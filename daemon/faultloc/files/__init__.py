"""Files as people save and type them: text, YAML, tables, maps and times; and atomic writes. No power systems here."""
