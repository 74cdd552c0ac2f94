"""The service against an independent OPC UA stack: foreign tags, encryption, a login and small limits."""

import asyncio
import json
import os
import shutil
from pathlib import Path
from types import SimpleNamespace

import pytest

from opcua_config.site import SiteMap
from opcua_config.tags import LOOPS
from plantctl.settings import load_site
from sim_plant import operator
from tests.support.commands import free_port
from tests.support.loop import new_rig
from tests.support.pki import client_identity
from tests.support.proxy import Proxy
from tests.support.stepped import FOREIGN_SITE, SteppedService

HERE = Path(__file__).parent
HAS_STACK = shutil.which("node") and (HERE / "node_modules" / "node-opcua").is_dir()
pytestmark = pytest.mark.skipif(
    not (HAS_STACK or os.environ.get("CI")), reason="the second OPC UA stack needs Node.js and npm"
)
SITE = load_site(FOREIGN_SITE)
BLOCKS = SiteMap(
    handshake="remote-mode",
    feedwater_output="valve",
    tags={
        f"{loop}.{role}": entry
        for loop in LOOPS
        for role, entry in {
            "RemoteRequest": {"type": "Int16", "true_when": [144]},
            "Remote": {"type": "Int16", "true_when": [128]},
            "CommandStatus": {"type": "Byte"},
            "AppliedStatus": {"type": "Byte"},
        }.items()
    },
)


class NodeGateway:
    """The simulated DCS behind a node-opcua server."""

    def __init__(self, folder, site):
        self.folder, self.port, self.rig, self.site = folder, free_port(), new_rig(site=site), site
        self.process = self.sessions = None

    async def start(self, earlier_namespaces=()):
        tags = [
            {
                "name": name,
                "namespace": tag.address.namespace,
                "node": tag.address.node,
                "folders": tag.address.path[:-1],
                "browseName": (tag.address.path or [name])[-1],
                "type": tag.wire_type,
                "writable": tag.tag.writer != "DCS",
            }
            for name, tag in self.site.bindings.items()
        ]
        spec = {
            "pki": str(self.folder / "server"),
            "clientCertificate": str(self.folder / "client.der"),
            "port": self.port,
            "user": "plantctl",
            "password": "cane & bagasse",
            "earlierNamespaces": earlier_namespaces,
            "tags": tags,
        }
        (self.folder / "spec.json").write_text(json.dumps(spec))
        pipes = {"stdin": asyncio.subprocess.PIPE, "stdout": asyncio.subprocess.PIPE}
        self.process = await asyncio.create_subprocess_exec(
            "node", HERE / "server.js", self.folder / "spec.json", **pipes
        )
        self.certificate = (await self.answer())["certificate"]

    async def kill(self):
        if process := self.process:
            self.process = None
            process.kill()
            await process.communicate()

    async def answer(self):
        while not (line := await self.process.stdout.readline()).startswith(b"answer "):
            assert line, "node-opcua has ended"
        return json.loads(line.removeprefix(b"answer "))

    async def exchange(self):
        if self.process:
            values = {name: tag.to_wire(self.rig.tags[name]) for name, tag in self.site.bindings.items()}
            self.process.stdin.write(json.dumps(values).encode() + b"\n")
            answer = await self.answer()
            self.sessions = answer["sessions"]
            for name, raw in answer["written"].items():
                self.rig.take_write(name, self.site.bindings[name].from_wire(raw))

    async def tick(self):
        await self.exchange()
        self.rig.tick()
        await self.exchange()


@pytest.fixture
async def gateway(tmp_path, request):
    client_identity(tmp_path)
    (tmp_path / "password").write_text("cane & bagasse\n")
    gateway = NodeGateway(tmp_path, getattr(request, "param", SITE))
    await gateway.start()
    yield gateway
    await gateway.kill()


def security(gateway, policy="Basic256Sha256", **changes):
    folder = gateway.folder
    files = {"certificate": folder / "client.pem", "private_key": folder / "client.key.pem"}
    login = {"user": "plantctl", "password_file": folder / "password"}
    return {"policy": policy, "server_certificate": gateway.certificate, **files, **login, **changes}


async def test_handover_shed_and_reconnection(gateway):
    async with (
        Proxy(gateway.port) as proxy,
        SteppedService(gateway, proxy.endpoint, SITE, security=security(gateway)) as ours,
    ):
        await ours.hand_over()
        await ours.run(20)
        assert ours.remote() == set(LOOPS)

        # A request is held up on a connection that the server still believes in.
        proxy.on_held, proxy.connections[0].stalled = ours.clock.expire, True
        await ours.run(4)
        assert ours.remote() == set(LOOPS)
        assert gateway.sessions == 1

        await gateway.kill()
        await ours.until(lambda: not ours.remote(), within_s=3.2)
        assert [loops for loops, _ in ours.sheds()] == [list(LOOPS)]
        await gateway.start(earlier_namespaces=["urn:in-the-way"])
        await ours.until_ready(within_s=10)
        assert not ours.remote()
        await ours.hand_over()
    assert not ours.remote()


@pytest.mark.parametrize("gateway", [BLOCKS], indirect=True, ids=["remote-mode"])
async def test_blocks_are_handed_over_shed_and_do_not_return(gateway):
    async with (
        Proxy(gateway.port) as proxy,
        SteppedService(gateway, proxy.endpoint, BLOCKS, security=security(gateway)) as ours,
    ):
        await ours.hand_over()
        await ours.run(5)
        assert ours.remote() == set(LOOPS)

        proxy.target_port = None
        proxy.cut()
        await ours.until(lambda: not ours.remote(), within_s=3.6)
        proxy.target_port = gateway.port
        await ours.run(8)
        assert ours.remote() == set()
        assert {loop.cause.kind for loop in ours.last.decision.loops.values()} == {"mode"}
        operator.take_back(gateway.rig)
        await ours.hand_over()


async def test_a_changeover_between_two_servers_each_with_its_own_certificate(gateway, tmp_path):
    (folder := tmp_path / "second").mkdir()
    shutil.copy(tmp_path / "client.der", folder)
    second = NodeGateway(folder, SITE)
    second.rig = gateway.rig
    await second.start()

    async def tick():
        await second.exchange()
        await gateway.tick()
        await second.exchange()

    endpoints = [f"opc.tcp://127.0.0.1:{one.port}" for one in (gateway, second)]
    pins = security(gateway, server_certificate=[gateway.certificate, second.certificate])
    try:
        async with SteppedService(SimpleNamespace(rig=gateway.rig, tick=tick), endpoints, SITE, security=pins) as ours:
            await ours.hand_over()
            await gateway.kill()
            await ours.run(6)
            assert ours.remote() == set(LOOPS)
            assert ours.service.link.endpoint == endpoints[1]
    finally:
        await second.kill()


async def test_the_other_policy_works_and_each_refusal_is_told_apart(gateway):
    endpoint, folder = f"opc.tcp://127.0.0.1:{gateway.port}", gateway.folder
    async with SteppedService(gateway, endpoint, SITE, security=security(gateway, "Aes256_Sha256_RsaPss")) as ours:
        await ours.hand_over()

    (folder / "wrong").write_text("wrong")
    stranger = client_identity(folder / "stranger")
    for changes, words in (({"password_file": folder / "wrong"}, "password"), (stranger, "does not trust our")):
        async with SteppedService(gateway, endpoint, SITE, security=security(gateway, **changes)) as refused:
            await refused.run(0.2)
        assert words in refused.last.link.text
