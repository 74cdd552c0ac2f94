"""Runs a command in the test's own process, which saves a second of imports."""

import io
from contextlib import chdir, redirect_stderr, redirect_stdout
from subprocess import CompletedProcess
from unittest.mock import patch

import plantctl.cli
import sim_plant.cli


def _run(main, arguments, cwd=".", check=False):
    out, errors, code = io.TextIOWrapper(io.BytesIO(), encoding="utf-8"), io.StringIO(), 0
    with patch("sys.argv", ["", *map(str, arguments)]), redirect_stdout(out), redirect_stderr(errors), chdir(cwd):
        try:
            main()
        except SystemExit as end:
            code = end.code
    assert not (check and code), errors.getvalue()
    out.seek(0)
    return CompletedProcess(arguments, code, out.read(), errors.getvalue())


def run_plantctl(*arguments, **options):
    return _run(plantctl.cli.main, arguments, **options)


def run_sim_plant(*arguments, **options):
    return _run(sim_plant.cli.main, arguments, **options)
