"""Checking a saved run: replay, differences between runs, the reach of a clause, and workbooks."""
