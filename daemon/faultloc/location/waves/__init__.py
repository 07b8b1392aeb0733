"""Locating by travelling waves."""
