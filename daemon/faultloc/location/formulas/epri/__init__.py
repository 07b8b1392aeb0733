"""The methods of EPRI's report, and when each applies."""
