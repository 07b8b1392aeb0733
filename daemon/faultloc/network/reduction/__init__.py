"""The reduced equivalent of a large network, and the proof that it is exact."""
