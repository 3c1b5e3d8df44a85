"""`pipesonar accept-baseline`: compare later surveys with a stored one."""

import argparse

from edge.daemon.commands.client import add_command_arguments, run_command


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_command_arguments(parser)
    parser.add_argument("sequence", type=int, nargs="?", metavar="SEQUENCE", help="the survey; by default, the latest")
    parser.add_argument("--despite-leak", action="store_true", help="even if it may hold a leak, which it then hides")
    parser.add_argument("--replace", action="store_true", help="drop the other baselines, as after work on the pipe")
    parser.add_argument("--reason", help="logged, such as the state of the pumps")


def run(arguments: argparse.Namespace) -> int:
    return run_command(
        arguments,
        "accept_baseline",
        lambda _, reply: f"Survey {reply.sequence} is the baseline from now on, for the surveys that are most like it.",
        sequence=arguments.sequence,
        despite_leak=arguments.despite_leak,
        replace=arguments.replace or None,
        reason=arguments.reason,
    )
