"""Bartlett's beamformer (Wang, eq. 24): a matched filter. It works from one shot, but has high side lobes."""

from pipeline.arrays import Floats
from pipeline.detection.explanation import Explanation
from pipeline.findings import Finding
from pipeline.methods.spectral.beamforming import beamform
from pipeline.methods.spectral.correlation import Correlation, Estimate, Rows, sample_correlation


def power(correlation: Correlation, replicas: Rows) -> Floats:
    return correlation.form(replicas, 1)


def locate(survey: Explanation, estimate: Estimate = sample_correlation) -> Finding:
    return beamform(survey, power, estimate, fewest_repeats=1)
