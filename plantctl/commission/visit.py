"""A short, read-only session with a gateway, for the commands that only look."""

import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from typing import Any

from asyncua import Client, ua

from plantctl.common.userio.errors import CheckFailed, CommandError
from plantctl.runtime import nodes
from plantctl.runtime.clock import network_timeout
from plantctl.runtime.session import Session, explain
from plantctl.settings import Settings

_PATIENCE = 3  # times the service's own limit, so that a slow gateway is measured and not just refused
_BATCH = 500


class NoLink(CheckFailed):
    pass


@asynccontextmanager
async def visiting(settings: Settings) -> AsyncIterator[Session]:
    logging.getLogger("asyncua").setLevel(logging.CRITICAL + 1)
    patience_s = _PATIENCE * settings.timing.connect_timeout_s
    session = Session(settings.endpoint, settings.security, settings.timing, request_timeout_s=patience_s)
    try:
        async with network_timeout(patience_s):
            await session.open()
        yield session
        with suppress(Exception):
            await session.close()
    except CommandError:
        raise
    except (OSError, ValueError, ua.UaError) as error:
        raise NoLink(f"no link to {settings.endpoint}: {explain(error)}") from None
    finally:
        session.abort()


async def read_attribute(client: Client, node_ids: list[ua.NodeId], attribute: str) -> list[Any]:
    """One attribute of many nodes; None where the server does not give it."""
    size = min((await nodes.read_limits(client)).per_read or _BATCH, _BATCH)
    values = []
    for batch in nodes.batches(node_ids, size):
        asked = [ua.ReadValueId(node_id, ua.AttributeIds[attribute]) for node_id in batch]
        answers = await client.uaclient.read(ua.ReadParameters(NodesToRead=asked))
        values += [answer.Value.Value if answer.Value else None for answer in answers]
    return values


async def stated_unit(client: Client, node_id: ua.NodeId) -> str:
    """The unit that the server gives a tag, if it gives one."""
    for child in await nodes.children_of(client, node_id):
        if child.BrowseName.Name == "EngineeringUnits":
            (unit,) = await read_attribute(client, [nodes.local(child.NodeId)], "Value")
            return str(unit.DisplayName.Text or "") if isinstance(unit, ua.EUInformation) else ""
    return ""


def type_name(data_type: object) -> str:
    """The name of a built-in data type, or empty."""
    is_built_in = isinstance(data_type, ua.NodeId) and data_type.NamespaceIndex == 0
    return str(ua.ObjectIdNames.get(getattr(data_type, "Identifier", 0), "")) if is_built_in else ""
