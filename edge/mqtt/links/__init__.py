"""The long-lived connections to the broker."""
