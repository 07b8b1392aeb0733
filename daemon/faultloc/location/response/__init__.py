"""What the recorders would read on an uncertain circuit. The fits to phasors and to samples both build on it."""
