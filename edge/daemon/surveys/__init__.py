"""Makes surveys, on schedule and on command."""
