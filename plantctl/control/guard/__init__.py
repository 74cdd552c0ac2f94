"""The guard: a few small rules between the laws and the outputs. It imports no law. Start at `rules.step_guard`.

Every size in it is a share of the nameplate. docs/safety.md says what it checks, and what it cannot see.
"""
