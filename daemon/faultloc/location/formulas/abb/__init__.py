"""The loop models of ABB's handbook, and when each applies."""
