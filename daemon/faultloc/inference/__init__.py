"""Decides what happened: hypotheses compete on the evidence, and `decide` alone gives the verdict."""
