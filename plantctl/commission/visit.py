"""A short, read-only session with a gateway, for the commands that only look."""

import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from typing import Any

from asyncua import Client, ua

from plantctl.runtime import nodes
from plantctl.runtime.clock import RealClock, network_timeout
from plantctl.runtime.requests import Batcher, children_of
from plantctl.runtime.session import Session, explain
from plantctl.runtime.steps import Steps
from plantctl.settings import Settings
from plantctl.userio.errors import CheckFailed, CommandError

_PATIENCE = 3  # times the service's own limit, so that a slow gateway is measured and not just refused
_BATCH = 500


class NoLink(CheckFailed):
    pass


def patience_s(settings: Settings) -> float:
    return _PATIENCE * settings.timing.connect_timeout_s


@asynccontextmanager
async def visiting(settings: Settings) -> AsyncIterator[Session]:
    """At the first of its servers."""
    server = settings.servers[0]
    logging.getLogger("asyncua").setLevel(logging.CRITICAL + 1)
    session = Session(server, settings.timing, request_timeout_s=patience_s(settings))
    try:
        async with Steps(RealClock(), patience_s(settings)) as steps:
            await session.open(steps)
        yield session
    except CommandError:
        raise
    except (OSError, ValueError, ua.UaError) as error:
        raise NoLink(f"no link to {server.endpoint}: {explain(error)}") from None
    finally:
        with suppress(Exception):
            async with network_timeout(settings.timing.connect_timeout_s):
                await session.close()


async def read_attribute(client: Client, node_ids: list[ua.NodeId], attribute: str) -> list[Any]:
    """One attribute of many nodes; None where the server does not give it."""
    batcher = Batcher(min((await nodes.read_limits(client)).per_read or _BATCH, _BATCH))
    asked = [ua.ReadValueId(node_id, ua.AttributeIds[attribute]) for node_id in node_ids]
    answers = await batcher.ask(lambda batch: client.uaclient.read(ua.ReadParameters(NodesToRead=batch)), asked)
    return [answer.Value.Value if answer.Value else None for answer in answers]


async def stated_unit(client: Client, node_id: ua.NodeId) -> str:
    """The unit that the server gives a tag, if it gives one."""
    (children,) = await children_of(client, [node_id])
    for child in children.found:
        if child.BrowseName.Name == "EngineeringUnits":
            (unit,) = await read_attribute(client, [nodes.local(child.NodeId)], "Value")
            return str(unit.DisplayName.Text or "") if isinstance(unit, ua.EUInformation) else ""
    return ""


def type_name(data_type: object) -> str:
    """The name of a built-in data type, or empty."""
    is_built_in = isinstance(data_type, ua.NodeId) and data_type.NamespaceIndex == 0
    return str(ua.ObjectIdNames.get(getattr(data_type, "Identifier", 0), "")) if is_built_in else ""
