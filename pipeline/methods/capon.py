"""Capon's beamformer, normalised so that it stays finite where a replica vanishes (Wang, eq. 29)."""

from pipeline.arrays import Floats
from pipeline.detection.explanation import Explanation
from pipeline.findings import Finding
from pipeline.methods.spectral.beamforming import beamform
from pipeline.methods.spectral.correlation import Correlation, Estimate, Rows, diagonal_loading


def power(correlation: Correlation, replicas: Rows) -> Floats:
    return 1 / correlation.form(replicas, -1)


def locate(survey: Explanation, estimate: Estimate = diagonal_loading) -> Finding:
    return beamform(survey, power, estimate, fewest_repeats=2)
