"""From disturbances and a circuit to ranked places. Each locator has a folder; what they share lies here."""
