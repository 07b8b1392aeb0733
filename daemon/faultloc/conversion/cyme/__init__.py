"""CYME text exports as OpenDSS models."""
