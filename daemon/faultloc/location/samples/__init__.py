"""Fits in the time domain, for faults that have no steady phasors."""
