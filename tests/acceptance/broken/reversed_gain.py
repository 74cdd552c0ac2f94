"""plantctl, except that it answers a low level as a high one."""

from plantctl.cli import main
from plantctl.control import step, tags

sound_screen = step.screen


def screen(setup, inputs, samples, dt_s):
    samples.readings[tags.LEVEL] = 2 * samples.readings[tags.LEVEL_SETPOINT] - samples.readings[tags.LEVEL]
    sound_screen(setup, inputs, samples, dt_s)


step.screen = screen
main()
