"""plantctl, except that it keeps the let-down valve shut."""

from plantctl.cli import main
from plantctl.control import step, tags

sound_program = step.step_program


def step_program(setup, tuning, program, *others):
    sound_program(setup, tuning, program, *others)
    program.stations[tags.LETDOWN].command = 0.0


step.step_program = step_program
main()
