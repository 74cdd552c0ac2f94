"""The commands of `plantctl`. Heavy imports go inside each, so that `--help` is quick."""
