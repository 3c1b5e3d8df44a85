"""Fits the pipe, the closing curve, the noise and any supposed anomalies to the recording."""
