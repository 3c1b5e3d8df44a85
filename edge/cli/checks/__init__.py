"""The parts of `pipesonar check`."""
