"""Named additions to the paper's laws, one to a file. Each gives a bias or a gain, and a safe one if its input is lost.

None imports another. `control.strategy` wires them to the laws, and `benchmarks/controllers.py` measures each.
"""
