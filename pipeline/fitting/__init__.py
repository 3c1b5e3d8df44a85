"""Fits a frequency-domain model of the pipes, the valve and the noise to the averaged trace."""
