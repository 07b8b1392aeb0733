"""What `faultloc demo` runs."""
