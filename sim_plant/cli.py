"""The `sim-plant` program."""

import sys


def main() -> None:
    try:  # the imports too, so that an early Ctrl-C shows no traceback
        from plantctl.userio.processes import start_quickly

        start_quickly()
        from plantctl.userio.program import run_program
        from sim_plant import commands

        run_program("sim-plant", "A simulated boiler, mill and DCS.", commands, example="sim-plant serve")
    except KeyboardInterrupt:
        sys.exit(130)
