"""`pipesonar import-epanet`: a site file from the utility's own model."""

import argparse
import sys
from pathlib import Path

from edge.epanet import Choices, import_epanet
from edge.text import write_new
from pipeline.model.materials import MATERIALS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("model", type=Path, metavar="MODEL.inp")
    add("--valve", required=True, metavar="NODE", help="the node of the test valve, or one of the model's valves")
    add(
        "--sensor",
        action="append",
        default=[],
        metavar="NODE",
        help="a sensor's node (default: the valve's); repeatable",
    )
    add("--flow-l-s", type=float, metavar="N", help="the open valve's flow (default: the model's flow or demand there)")
    add("--closure-s", type=float, metavar="N", help="the time that the valve takes to shut")
    add("--material", choices=list(MATERIALS), help="of every pipe")
    add("--wave-speed-m-s", type=float, metavar="N", help="of every pipe (default: typical of the material)")
    add("--out", type=Path, metavar="SITE.toml", help="a new file to write (default: standard output)")


def run(arguments: argparse.Namespace) -> int:
    choices = Choices(
        valve=arguments.valve,
        sensors=arguments.sensor,
        flow_l_s=arguments.flow_l_s,
        closure_s=arguments.closure_s,
        material=arguments.material,
        wave_speed_m_s=arguments.wave_speed_m_s,
    )
    site = import_epanet(arguments.model, choices)
    if arguments.out:
        write_new(arguments.out, site.text)
        print(f"Wrote {arguments.out}. Correct it, then run `pipesonar check` on it.", file=sys.stderr)
    else:
        sys.stdout.buffer.write(site.text.encode())
    print("Assumed or approximated:", *site.notes, sep="\n  - ", file=sys.stderr)
    return 0
