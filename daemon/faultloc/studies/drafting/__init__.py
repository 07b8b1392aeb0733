"""`faultloc init`: from sample records, or a heap of them, to a config and its circuits."""
