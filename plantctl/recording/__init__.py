"""Every scan and event in one SQLite file, whole enough to replay. `format.py` has the format."""
