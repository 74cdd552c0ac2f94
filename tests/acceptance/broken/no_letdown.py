"""plantctl, except that it keeps the let-down valve shut."""

from plantctl.cli import main
from plantctl.common.nested import changed
from plantctl.control import program

sound_scan = program.scan


def scan(*arguments):
    return changed(sound_scan(*arguments), {"stations.letdown.command": 0.0})


program.scan = scan
main()
