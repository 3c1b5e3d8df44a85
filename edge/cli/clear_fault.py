"""`pipesonar clear-fault`: clear a latched fault, once its cause is put right."""

import argparse

from edge.daemon.commands.client import add_command_arguments, run_command


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_command_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    return run_command(
        arguments, "clear_fault", lambda *_: "No fault is latched now. On your word, the valve is in its safe position."
    )
