"""From files that appear in a watched folder to archived records."""
