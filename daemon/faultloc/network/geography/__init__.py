"""Where a point on a line is on the ground: towers and coordinates."""
