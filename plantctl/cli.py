"""The `plantctl` program."""

import sys


def main() -> None:
    try:  # the imports too, so that an early Ctrl-C shows no traceback
        from plantctl.userio.processes import start_quickly

        start_quickly()
        from plantctl import commands
        from plantctl.userio.program import run_program

        run_program("plantctl", "Steady a boiler's drum level over OPC UA.", commands, example="plantctl demo")
    except KeyboardInterrupt:
        sys.exit(130)
