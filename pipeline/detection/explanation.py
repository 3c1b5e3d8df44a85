"""A survey explained: the fit that every method shares."""

from dataclasses import dataclass, replace
from functools import cached_property

from pipeline.conditioning.average import Averaged
from pipeline.detection.baseline import Reference
from pipeline.detection.belief import misfit
from pipeline.detection.horizon import CLOSE, Walk
from pipeline.detection.scan import Scan
from pipeline.detection.search import Search
from pipeline.fitting.fit import Fit
from pipeline.fitting.hypothesis import Anomaly
from pipeline.fitting.prediction import Prediction


@dataclass(frozen=True, eq=False)
class Explanation:
    """`fit` holds the pipe, the closing curve and the anomalies, fitted jointly: none is right without the others."""

    averaged: Averaged
    search: Search
    cut_short: bool
    reference: Reference | None

    @property
    def fit(self) -> Fit:
        return self.search.fit

    @property
    def leaks(self) -> dict[int, Anomaly]:
        return {index: self.fit.hypothesis.anomalies[index] for index in self.fit.hypothesis.indices("leak")}

    @cached_property
    def intact(self) -> Prediction:
        """The fitted pipe with its features and its baseline, but without the leaks."""
        if not self.leaks:
            return self.fit.prediction
        return Prediction(self.fit.setting, self.fit.hypothesis.minus(*self.leaks))

    @cached_property
    def scan(self) -> Scan:
        """Of the recording against the intact pipe."""
        return Scan(Fit(self.intact, self.fit.whitener)) if self.leaks else self.search.belief.scan


def explain(averaged: Averaged, reference: Reference | None = None) -> Explanation:
    walk = Walk(averaged, reference.known, reference.span) if reference else Walk(averaged)
    explanation = Explanation(averaged, *walk.explained(), reference)
    if reference is None or misfit(explanation.fit) < CLOSE:
        return explanation
    # A leak that the baseline had may since have been repaired.
    known, tried = reference.known, [explanation]
    for leak in (anomaly for anomaly in known.anomalies if anomaly.kind == "leak"):
        mended = replace(known, anomalies=tuple(anomaly for anomaly in known.anomalies if anomaly is not leak))
        walk = Walk(averaged, mended, reference.span)
        tried.append(Explanation(averaged, *walk.explained(), replace(reference, known=mended)))
    return min(tried, key=lambda one: (one.cut_short, len(one.fit.hypothesis.anomalies), misfit(one.fit)))
