"""Turns the findings, and what each method makes of them, into one verdict with its evidence."""
