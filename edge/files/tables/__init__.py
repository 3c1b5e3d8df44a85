"""Finds the table in a file, and what its columns mean."""
