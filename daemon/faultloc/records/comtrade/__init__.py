"""COMTRADE (IEEE C37.111), read in every revision and written as 2013."""
