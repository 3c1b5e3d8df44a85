"""What a survey could have seen: the smallest leak, and the places where it is blind."""

from collections.abc import Container
from dataclasses import dataclass

import numpy as np

from pipeline.arrays import Flags, Floats
from pipeline.fitting.fit import Fit
from pipeline.fitting.hypothesis import Anomaly, wall_class
from pipeline.detection.scan import Profile, Scan
from pipeline.detection.significance import echo_share, imitation, threshold
from pipeline.model.system import Pipe
from pipeline.result import BlindZone, Reach

END_ZONE = 0.5  # fronts from the valve or a reservoir, where a leak cannot be told from a fault of the end itself
DEAFNESS = 3.0  # times the median uncertainty
NINE_IN_TEN = 2.2  # standard deviations above the threshold: 1.28, and enough more to tell a leak from a feature
COVERED = 0.9
# Creep wipes out the later echoes, which tell a leak from a change of bore: it takes a larger leak, farther out.
LARGER_IN_PLASTIC = 1.45
RESERVOIR_ZONE_IN_PLASTIC = 3.0  # fronts


@dataclass(frozen=True)
class Coverage:
    min_detectable_area: float | None
    blind_zones: tuple[BlindZone, ...]
    reach: tuple[Reach, ...]


def at_an_end(fit: Fit, pipe: Pipe, positions: Floats) -> Flags:
    ends = {fit.setting.system.valve.node, *fit.setting.system.reservoirs}
    return _within(END_ZONE * fit.front_length(pipe), ends, pipe, positions)


def _too_near_an_end(fit: Fit, pipe: Pipe, positions: Floats) -> Flags:
    reach = RESERVOIR_ZONE_IN_PLASTIC * fit.front_length(pipe) if wall_class(pipe) == "plastic" else 0.0
    reach = min(reach, pipe.length / 4)
    return at_an_end(fit, pipe, positions) | _within(reach, fit.setting.system.reservoirs, pipe, positions)


def _within(reach: float, ends: Container[str], pipe: Pipe, positions: Floats) -> Flags:
    return ((positions < reach) & (pipe.start in ends)) | ((positions > pipe.length - reach) & (pipe.end in ends))


def coverage(scan: Scan) -> Coverage:
    fit, profiles = scan.fit, scan.profiles("leak")
    deviations = np.concatenate([_with_model_error(fit, profile) for profile in profiles])
    blind = np.concatenate(
        [_too_near_an_end(fit, profile.line.segment.pipe, profile.positions) for profile in profiles]
    )
    reached = deviations < 1e3 * deviations.min()
    blind |= deviations > DEAFNESS * np.median(deviations[reached])
    smallest = None if blind.all() else (threshold(fit) + NINE_IN_TEN) * float(np.quantile(deviations[~blind], COVERED))
    if smallest and any(wall_class(pipe) == "plastic" for pipe in fit.setting.system.pipes):
        smallest *= LARGER_IN_PLASTIC
    reach = tuple(
        Reach(**zone.model_dump(), min_detectable_area_mm2=1e6 * (smallest or 0)) for zone in _zones(profiles, ~blind)
    )
    return Coverage(smallest, _zones(profiles, blind), reach)


def _with_model_error(fit: Fit, profile: Profile) -> Floats:
    segment = profile.line.segment
    share_per_area = echo_share(fit, Anomaly("leak", segment.pipe.id, segment.middle, 1.0))
    return np.asarray(np.hypot(profile.deviations, imitation(fit) / share_per_area))


def _zones(profiles: list[Profile], blind: Flags) -> tuple[BlindZone, ...]:
    zones: list[tuple[str, float, float]] = []
    flags = iter(blind)
    for profile in profiles:
        pipe, half = profile.line.segment.pipe.id, profile.line.segment.length / len(profile.positions) / 2
        for position in profile.positions.tolist():
            if next(flags):
                joins = zones and zones[-1][0] == pipe and position - half - zones[-1][2] < half
                zones.append((pipe, zones.pop()[1] if joins else position - half, position + half))
    return tuple(BlindZone(pipe=pipe, from_m=abs(round(low, 1)), to_m=round(high, 1)) for pipe, low, high in zones)
