"""`faultloc confirm`: from what a crew found to a stored event and a point on its circuit."""
