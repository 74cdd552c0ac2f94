"""What only the simulator offers, and the one door through which bench tools reach it.

The simulator's plant tags are identical to a mill's. So a tool that moves its clock or hands a loop over
first checks who the server says it is, and refuses any other.
"""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any

from asyncua import Client, ua

from opcua_config.security import secure
from opcua_config.security_settings import Security, check_endpoint
from opcua_config.tags import NAMESPACE

PRODUCT_URI = "urn:plantctl:sim-plant"
FOLDER = "Simulator"
SNAPSHOT_LIMIT_BYTES = 1_000_000
_REQUEST_TIMEOUT_S = 30.0
_SESSION_TIMEOUT_MS = 600_000  # the most that the simulator grants


class NotTheSimulator(ValueError):
    pass


class Refused(ValueError):
    """The simulator declined a call, and this is its reason."""


async def require_simulator(client: Client) -> None:
    product = client.get_node(ua.NodeId(ua.ObjectIds.Server_ServerStatus_BuildInfo_ProductUri))
    answer = await product.read_data_value(raise_on_bad_status=False)
    stated = answer.Value.Value if answer.Value else None
    if stated != PRODUCT_URI:
        raise NotTheSimulator(
            f"{client.server_url.geturl()} identifies itself as {stated!r}, not as the simulator. "
            "Nothing was written to it"
        )


class Simulator:
    """Reads and calls the nodes under `Simulator.`."""

    def __init__(self, client: Client, namespace_index: int) -> None:
        self.client = client
        self._namespace_index = namespace_index

    async def read(self, name: str) -> Any:
        return await self.client.get_node(self._node_id(f"{FOLDER}.{name}")).read_value()

    async def call(self, name: str, *arguments: object) -> Any:
        """Arguments are text and numbers. docs/hardware-in-the-loop.md lists the methods."""
        request = ua.CallMethodRequest(
            self._node_id(FOLDER), self._node_id(f"{FOLDER}.{name}"), [ua.Variant(value) for value in arguments]
        )
        (result,) = await self.client.uaclient.call([request])
        if not result.StatusCode.is_good() and result.InputArgumentDiagnosticInfos:
            raise Refused(result.InputArgumentDiagnosticInfos[0].AdditionalInfo)
        result.StatusCode.check()
        return result.OutputArguments[0].Value if result.OutputArguments else None

    def _node_id(self, text: str) -> ua.NodeId:
        return ua.NodeId(text, self._namespace_index)


@asynccontextmanager
async def connect_to_simulator(endpoint: str, security: Security | None = None) -> AsyncIterator[Simulator]:
    security = security or Security()
    check_endpoint(endpoint, security)
    client = Client(endpoint, timeout=_REQUEST_TIMEOUT_S, watchdog_intervall=_REQUEST_TIMEOUT_S)
    client.session_timeout = _SESSION_TIMEOUT_MS
    client.product_uri = PRODUCT_URI  # a dropped link spares the bench's own connections
    await secure(client, security)
    async with client:
        await require_simulator(client)
        yield Simulator(client, await client.get_namespace_index(NAMESPACE))
