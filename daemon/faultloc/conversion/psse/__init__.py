"""PSS/E cases: RAW and SEQ files."""
