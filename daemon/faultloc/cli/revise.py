"""The command `revise`."""
