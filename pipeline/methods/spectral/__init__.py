"""The scans and estimates that the methods are built from."""
