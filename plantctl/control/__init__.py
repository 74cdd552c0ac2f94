"""One scan, as pure functions over NamedTuples, with no I/O and no clock. Start at `program.scan`.

The service calls it as plain Python and the study compiles the same functions with numba. So whatever `scan` reaches
uses no methods, no `_replace`, no strings and no enums, gives every field of a tuple that it builds, and never puts an
int in a float field.
"""
