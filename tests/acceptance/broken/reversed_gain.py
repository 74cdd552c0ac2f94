"""plantctl, except that it answers a low level as a high one."""

from plantctl.cli import main
from plantctl.control import program

sound_scan = program.scan


def scan(setup, tuning, state, inputs, dt_s):
    plant = inputs.readings
    mirrored = plant._replace(level_mm=2 * plant.level_setpoint_mm - plant.level_mm)
    return sound_scan(setup, tuning, state, inputs._replace(readings=mirrored), dt_s)


program.scan = scan
main()
