"""PSS/E cases: RAW, RAWX and SEQ files."""
