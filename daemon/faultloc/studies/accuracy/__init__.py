"""`faultloc accuracy`: locations and hints against confirmed faults, and the corrections that those support."""
