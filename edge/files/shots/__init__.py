"""From a whole recording to its shots."""
