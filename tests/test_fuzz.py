"""Whatever is done to a file, a reader gives a result or an InputError. For a longer run, set FUZZ_ROUNDS."""

import json
import os
import random
import re
from contextlib import suppress

import pytest

from plantctl.commission.tag_import.draft import draft
from plantctl.commission.tag_import.matching import propose
from plantctl.commission.tag_import.sources import read_export
from plantctl.historian.reader import read_record
from plantctl.settings import load_configuration, load_site
from plantctl.userio.errors import InputError
from plantctl.userio.toml_files import read_toml
from sim_plant.acceptance.scenario import Scenario
from sim_plant.mill.loads import read_load
from sim_plant.settings import load_plant
from tests.historian.test_vendors_logs import DATALOG, LABVIEW, SEGMENT
from tests.support.commands import ROOT

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", "40"))
WORDS = [
    *(
        b"",
        b"0",
        b"-1",
        b"1e308",
        b"1e-320",
        b"9" * 30,
        b"nan",
        b"inf",
        b"true",
        b"null",
        b"[]",
        b"{}",
        b'""',
        b"[[1]]",
    ),
    *(b"\0", b"\xff", b"\n", b"\r", b'"', b",", b";", b"\t", b"[", b"=", b".", b"31/02/2026", b"0001-01-01", b"24:61"),
]
IGNITION = {
    "name": "Boiler",
    "tagType": "Folder",
    "tags": [
        {"name": "Drum level", "tagType": "AtomicTag", "dataType": "Float4", "engUnit": "mm", "readOnly": True},
        {"name": "Kind", "tagType": "UdtType", "tags": [{"name": "PV", "tagType": "AtomicTag", "engLow": 0}]},
        {"name": "Steam flow", "tagType": "UdtInstance", "typeId": "Kind", "tags": []},
    ],
}


def imported(path):
    listing = read_export(path)
    return draft(listing, propose(listing.tags)).toml()


def history(path):
    return read_record(path, ["level"], ["steam"])


def rows(header, row):
    return "\n".join([header, *(row.format(number) for number in range(10, 30))])


def text_of(path):
    return (ROOT / path).read_text()


SAMPLES = {
    "settings": (load_configuration, text_of("deploy/examples/slow-gateway.toml").replace("site_map", "# ")),
    "site": (load_site, text_of("deploy/examples/foreign-site.toml")),
    "plant": (load_plant, text_of("sim_plant/model/boilers/high-pressure.toml")),
    "scenario": (lambda path: read_toml(path, Scenario), text_of("sim_plant/acceptance/scenarios/tube-leak.toml")),
    "load": (read_load, rows("time_s,demand_kg_s,moisture_pct", "{0},3{0}.5,50")),
    "wide": (history, rows("Time;Drum level (mm);Steam flow (t/h)", "15/07/2026 21:00:{0};-1{0},5;43,2")),
    "long": (history, rows("TagName,DateTime,Value,Quality", "DrumLevel_mm,2026-07-15T21:00:{0}Z,1{0},192")),
    "tags": (
        imported,
        rows("Name,NodeId,Type,Unit,Raw min,Raw max,EU min,EU max", "Drum level {0},i=7,Int16,mm,0,9,0,5"),
    ),
    "intouch": (imported, text_of("benchmarks/tag_lists/development/intouch-dump.csv")),
    "wincc": (imported, text_of("benchmarks/tag_lists/development/pcs7.txt").replace("#", ".")),
    "remote-mode": (imported, text_of("benchmarks/tag_lists/development/remote-mode-tags.csv")),
    "factorytalk": (history, DATALOG.replace("DrumLevel", "DrumLevel_mm")),
    "labview": (history, (LABVIEW + SEGMENT.format(time="08:00:00", x0=0, x=("", "")) * 2).replace("|", "\t")),
    "ignition": (imported, json.dumps(IGNITION, indent=1)),
}


def damaged(text, chance):
    pieces = re.split(rb"([\s,;=:\[\]]+)", re.sub(r"#.*", "", text).encode())
    for _ in range(chance.randint(1, 3)):
        at = chance.randrange(len(pieces))
        if chance.random() < 0.1:
            del pieces[at + 1 : at + chance.randrange(200)]
        else:
            pieces[at] = chance.choice(WORDS if chance.random() < 0.7 else pieces)
    return b"".join(pieces)


@pytest.mark.parametrize("name", SAMPLES)
def test_a_damaged_file_is_read_or_refused_and_never_crashes(name, tmp_path):
    (read, text), path, chance = SAMPLES[name], tmp_path / "sample", random.Random(name)
    path.write_text(text)
    assert read(path)
    for _ in range(ROUNDS):
        path.write_bytes(damaged(text, chance))
        with suppress(InputError):
            read(path)
