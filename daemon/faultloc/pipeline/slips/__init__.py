"""Slips in the set-up that the line data and the records point to, each with its cure."""
