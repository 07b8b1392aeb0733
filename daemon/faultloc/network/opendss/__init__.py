"""All that concerns OpenDSS: reading its scripts, writing them, and solving faults in its engine."""
