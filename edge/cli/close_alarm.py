"""`pipesonar close-alarm`: end a leak's alarm on a person's word, as after a repair that no survey can confirm."""

import argparse

from edge.daemon.commands.client import add_command_arguments, run_command


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_command_arguments(parser)
    parser.add_argument("--reason", required=True, help="logged and published, such as who repaired it")
    parser.add_argument("--leak", type=int, metavar="ID", help="one leak; by default, all that are tracked")


def run(arguments: argparse.Namespace) -> int:
    return run_command(
        arguments,
        "close_alarm",
        lambda *_: "Closed. A leak that surveys still find will raise a new alarm.",
        reason=arguments.reason,
        leak=arguments.leak,
    )
