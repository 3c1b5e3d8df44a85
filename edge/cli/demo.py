"""`pipesonar demo`: the whole product with no hardware and no set-up."""

import argparse
import asyncio
import logging
import tempfile
from pathlib import Path

from edge.config import load_site
from edge.systemd.journal import configure_logging


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--once", action="store_true", help="print one result and exit")


def run(arguments: argparse.Namespace) -> int:
    from edge.daemon.demo import demonstrate
    from edge.daemon.demo_site import write_site
    from edge.daemon.service import Daemon
    from simulators.broker import embedded_broker

    configure_logging(logging.WARNING)
    with tempfile.TemporaryDirectory(prefix="pipesonar-demo-") as directory, embedded_broker() as port:
        path = write_site(Path(directory), port, once=arguments.once)
        daemon = Daemon(load_site(path))
        asyncio.run(demonstrate(daemon, path, once=arguments.once))
    return daemon.exit_code()
