"""Lagunas' beamformer (Wang, eq. 30). It has the lowest side lobes, and suffers most from a poor correlation matrix."""

from pipeline.arrays import Floats
from pipeline.detection.explanation import Explanation
from pipeline.findings import Finding
from pipeline.methods.spectral.beamforming import beamform
from pipeline.methods.spectral.correlation import Correlation, Estimate, Rows, principal_component


def power(correlation: Correlation, replicas: Rows) -> Floats:
    return correlation.form(replicas, -1) / correlation.form(replicas, -2)


def locate(survey: Explanation, estimate: Estimate = principal_component) -> Finding:
    return beamform(survey, power, estimate, fewest_repeats=2)
