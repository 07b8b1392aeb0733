"""Network data as CSV tables."""
