"""The methods that are still written in Python."""
