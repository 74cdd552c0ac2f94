"""The two programs as real processes, and an outside client that knows only the tag names."""

import json
import time
from contextlib import contextmanager

from asyncua.sync import Client

from opcua_config.tags import LOOPS
from plantctl.userio.processes import child

PATIENCE_S = 90


def wait_for(condition, what="a condition"):
    deadline_s = time.monotonic() + PATIENCE_S
    while not (result := condition()):
        assert time.monotonic() < deadline_s, f"gave up waiting for {what}"
        time.sleep(0.05)
    return result


@contextmanager
def simulator(folder, *flags):
    with child("sim_plant", "serve", "--port", 0, *flags, log=folder / "simulator.log") as process:
        endpoint = process.stdout.readline().strip()
        assert endpoint, (folder / "simulator.log").read_text()
        yield endpoint


def logged(log):
    """Without the lines that a supervised test says to the engineer before it starts."""
    return [
        json.loads(line)
        for line in log.read_text().split("\n")[:-1]
        if not line.startswith(("This WRITES", "It aborts"))
    ]


@contextmanager
def controller(folder, endpoint, *flags, command="run"):
    folder.mkdir(exist_ok=True)
    log = folder / "controller.log"
    with child("plantctl", command, "--endpoint", endpoint, "--state-dir", folder, *flags, log=log) as process:
        process.events = lambda name: [event for event in logged(log) if event["event"] == name]
        yield process


class Operator:
    def __init__(self, client):
        self.client = client
        self.index = client.get_namespace_index("urn:plantctl:boiler1")

    def node(self, name):
        return self.client.get_node(f"ns={self.index};s={name if name.startswith('Simulator') else f'Boiler1.{name}'}")

    def read(self, *names):
        """In one request, so that the values are of one tick."""
        return self.client.read_values([self.node(name) for name in names])

    def loops(self, role):
        return {name for name, on in zip(LOOPS, self.read(*(f"{loop}.{role}" for loop in LOOPS)), strict=True) if on}

    def hand_over(self):
        def ask():
            for name in self.loops("Ready") - self.loops("Remote"):
                self.node(f"{name}.RemoteRequest").write_value(True)
            return self.loops("Remote") == set(LOOPS)

        wait_for(ask, "the handover")


def patient(client_type, endpoint):
    """By default asyncua's client hangs up on a server that is a second late, as on a busy machine it may be."""
    return client_type(endpoint, timeout=PATIENCE_S, watchdog_intervall=PATIENCE_S)


@contextmanager
def operator(endpoint):
    with patient(Client, endpoint) as client:
        yield Operator(client)
