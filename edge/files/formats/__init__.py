"""One file per format that a recording is saved in."""
