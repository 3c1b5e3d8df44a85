"""`pipesonar check`: what a survey of the site would do and see. Exits 1 if a test of the hardware fails."""

import argparse
import math
from collections.abc import Iterator
from pathlib import Path

from daq.plan import LEAD_IN_S, ShotPlan
from edge.cli.checks.broker import try_broker
from edge.cli.checks.lines import show
from edge.cli.checks.sensors import read_sensors
from edge.config import Site, load_site
from edge.errors import InputError
from edge.hardware.devices import sample_rate, transducer_for
from edge.hardware.limits import interlocks_for, plan_for
from edge.hardware.listen import Reading
from edge.hardware.problems import require_runnable
from pipeline.model.envelope import SurgeEnvelope
from pipeline.model.surge import predict_surge
from pipeline.model.system import VAPOUR_HEAD

Lines = Iterator[tuple[str, str]]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("site", type=Path, metavar="SITE.toml")
    parser.add_argument(
        "--hardware", action="store_true", help="also read the sensors and try the broker; the valve does not move"
    )


def run(arguments: argparse.Namespace) -> int:
    site = load_site(arguments.site)
    try:
        plan = plan_for(site)
        length = sum(pipe.length_m for pipe in site.pipe)
        print(f"Site {site.site.id}: {length:,.0f} m of pipe, and a valve that rests {plan.safe_position}.\n")
        reading = read_sensors(site, plan) if arguments.hardware else None
        failed = arguments.hardware and not (try_broker(site) and reading)
        for lines in (_surge(site, plan, reading), _reach(site, plan, reading)):
            for label, text in lines:
                show(label, text)
        require_runnable(site)
    except InputError as error:
        raise InputError(f"{arguments.site}: {error}") from None
    return int(failed)


def _surge(site: Site, plan: ShotPlan, reading: Reading | None) -> Lines:
    measured = reading.level.head.tolist() if reading else None
    try:
        surge = predict_surge(site.system, safe_position=plan.safe_position, measured_head=measured)
    except (ValueError, ArithmeticError) as error:
        raise InputError(f"the surge cannot be predicted: {error}") from None
    yield "Surge", f"a front of about {plan.rise:.1f} m; at worst, the head could reach"
    for label, head, (pipe, position), key in (
        ("  highest", surge.highest, surge.highest_at, "max_head_m"),
        ("  lowest", surge.lowest, surge.lowest_at, "min_head_m"),
    ):
        limit = getattr(site.safety, key)
        against = f"{key} is not set" if limit is None else f"{key} = {limit:g}"
        yield label, f"{head:.1f} m, at {position:.0f} m on {pipe} ({against})"
    yield "Shots", _permission(site, surge)
    for sensor, resting in zip(site.sensor, measured or plan.resting_heads, strict=True):
        low, high = (
            transducer_for(sensor.id, sensor.transducer).head_range if sensor.transducer else (-math.inf, math.inf)
        )
        if resting + surge.rise > high or resting - surge.rise < low:
            yield (
                "Warning",
                f"sensor {sensor.id} shows {low:.0f} to {high:.0f} m; a surge that clips it latches a fault",
            )


def _permission(site: Site, surge: SurgeEnvelope) -> str:
    interlocks, remedy = interlocks_for(site), "Lower valve.flow_l_s: the surge goes with it"
    if breach := interlocks.limits.breach(surge.lowest, surge.highest):
        return f"REFUSED: the surge could reach {breach}. {remedy}"
    if refusal := interlocks.refusal(site.survey.most_shots):
        return f"REFUSED just now: {refusal}"
    if surge.lowest <= VAPOUR_HEAD:
        return f"DANGEROUS: the water could boil, and a real valve would be refused. {remedy}"
    if site.safety.min_head_m is None or site.safety.max_head_m is None:
        return "simulated only: a real valve needs both limits in [safety]"
    return "allowed: the surge stays within the limits"


def _reach(site: Site, plan: ShotPlan, reading: Reading | None) -> Lines:
    from pipeline.planning import forecast, needed_sample_rate

    rate, needed = reading.rate if reading else sample_rate(site), needed_sample_rate(site.system)
    yield "Sample rate", f"{rate:g} Hz; {needed:g} Hz is needed" + ", so it is TOO LOW" * (rate < 0.99 * needed)
    yield "Record length", f"{plan.record_s:.1f} s after the closure, and {LEAD_IN_S:g} s before it"
    noise, repeats = float(reading.noise.max()) if reading else site.simulator.noise_m, site.survey.most_shots
    outlook = forecast(site.system, sample_rate=rate, noise=noise, repeats=repeats)
    zones = [f"{zone.from_m:.0f} to {zone.to_m:.0f} m on {zone.pipe}" for zone in outlook.blind_zones] or ["none"]
    for number, zone in enumerate(zones):
        yield "" if number else "Blind zones", zone
    area = outlook.min_detectable_area
    smallest = "none" if area is None else f"{1e6 * area:.{1 if area >= 1e-6 else 3}f} mm²"
    basis = f"{repeats} shot{'s' * (repeats > 1)} with {noise:.2g} m of noise, {'measured' if reading else 'assumed'}"
    yield "Smallest leak", f"{smallest} is detectable from {basis}"
