"""What happened in one record, with no circuit: onset, shots, type, kind, phasors, repair and wave fronts."""
