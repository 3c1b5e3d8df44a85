"""`pipesonar lock-out`: forbid shots until released."""

import argparse

from edge.daemon.commands.client import add_command_arguments, run_command


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_command_arguments(parser)
    parser.add_argument("--reason", help="shown in the status, such as who is working on the main")


def run(arguments: argparse.Namespace) -> int:
    return run_command(
        arguments,
        "lock_out",
        lambda *_: "Locked out: no shot will be made until `pipesonar release`.",
        reason=arguments.reason,
    )
