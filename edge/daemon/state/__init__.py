"""What the daemon knows: its state at this moment, what it has stored, and the alarm that follows from it."""
