"""The recording's tables, and how numbers become the bytes in them. It is SQLite in WAL mode, with Unix times.

    runs     one start of the service: `about` (release, mode, endpoint, period) and `columns`, as JSON
    blocks   about a second of scans: `data`; `faults`, the reasons for bad values, by the row at which they change;
             and at least once a minute a `checkpoint`, with the setup, the tuning and the decision's whole state
    minutes  from one checkpoint to the next: each column's `extremes` over the values that may be shown
    events   the lines of the log

The columns are the scan's timing, the tags as read (NaN if bad), the decision's inputs as `in.*` and its outputs as
`out.*`. To save room, `in.rejected.*` holds a handshake's tag only if its reading was rejected, and `out.wrote.more.*`
is the written command less the law's. Checkpoints without `state.handover` replay with their recorded handovers.
Those without `setup` either hold inputs that were already screened, and replay through the laws alone.
"""

import sys
import zlib
from array import array
from collections.abc import Sequence

FILE_NAME = "recording.sqlite"
APPLICATION_ID = int.from_bytes(b"PCTL")
FORMAT_VERSION = 1

SCHEMA = f"""
PRAGMA page_size = 32768;
PRAGMA auto_vacuum = INCREMENTAL;
BEGIN;
CREATE TABLE runs (id INTEGER PRIMARY KEY, started_s REAL, about TEXT, columns TEXT);
CREATE TABLE blocks (
    id INTEGER PRIMARY KEY, run_id INTEGER, first_s REAL, last_s REAL, checkpoint TEXT, faults TEXT, data BLOB
);
CREATE TABLE minutes (first_block INTEGER PRIMARY KEY, run_id INTEGER, first_s REAL, last_s REAL, extremes BLOB);
CREATE TABLE events (id INTEGER PRIMARY KEY, time_s REAL, name TEXT, level TEXT, fields TEXT);
CREATE INDEX events_by_time ON events (time_s);
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = {FORMAT_VERSION};
COMMIT;
"""

_BYTES_PER_VALUE = 8


def pack(rows: Sequence[Sequence[float]]) -> bytes:
    """Little-endian doubles, column after column, with like bytes side by side so that they compress."""
    values = array("d", [value for column in zip(*rows, strict=True) for value in column])
    if sys.byteorder == "big":
        values.byteswap()
    data = values.tobytes()
    return zlib.compress(b"".join(data[byte::_BYTES_PER_VALUE] for byte in range(_BYTES_PER_VALUE)))
