"""The commands of `sim-plant`. Heavy imports go inside each, so that `--help` is quick."""
