"""`pipesonar acknowledge`: say that a person has seen the leak alarm."""

import argparse

from edge.daemon.commands.client import add_command_arguments, run_command


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_command_arguments(parser)
    parser.add_argument("--leak", type=int, metavar="ID", help="one leak; by default, all that are in alarm")


def run(arguments: argparse.Namespace) -> int:
    return run_command(
        arguments,
        "acknowledge",
        lambda *_: "Acknowledged. The alarm stays active until surveys no longer find the leak.",
        leak=arguments.leak,
    )
