"""`pipesonar drop-baseline`: stop comparing surveys with a stored one."""

import argparse

from edge.daemon.commands.client import add_command_arguments, run_command


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_command_arguments(parser)
    parser.add_argument("sequence", type=int, metavar="SEQUENCE", help="the survey, as `pipesonar baselines` lists it")
    parser.add_argument("--reason", help="logged")


def run(arguments: argparse.Namespace) -> int:
    return run_command(
        arguments,
        "drop_baseline",
        lambda _, reply: f"Survey {reply.sequence} is no longer a baseline.",
        sequence=arguments.sequence,
        reason=arguments.reason,
    )
