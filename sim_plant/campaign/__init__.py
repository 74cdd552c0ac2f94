"""Thousands of faults, each against its twin with the DCS alone. docs/safety.md defines harm."""
