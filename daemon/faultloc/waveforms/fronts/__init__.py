"""Travelling waves in a megahertz record: when the first front arrives, and which echoes follow it."""
