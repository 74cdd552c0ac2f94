"""The whole decision of one scan, with no I/O and no clock. Start at `step.step`.

It is built as a PLC's function blocks are. A block's memory is a dataclass, which its `step_` function updates in
place. Settings and passing values are NamedTuples.

The service calls it as plain Python, and the study compiles the same functions with numba. So whatever `step` reaches
uses no methods, strings or enums, and never makes a dataclass or changes the length of a list.
"""
