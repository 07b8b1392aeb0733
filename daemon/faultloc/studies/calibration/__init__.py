"""Learns each line and its instruments from past records."""
