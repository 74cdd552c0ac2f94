"""Finds a site's tags on a server. Namespaces are found by URI, since their indexes move."""

from collections.abc import Sequence
from typing import NamedTuple

from asyncua import Client, ua

from opcua_config.binding import Address
from opcua_config.node_ids import node_id_of
from plantctl.runtime.requests import Batcher, Children, children_of


class OperationLimits(NamedTuple):
    """The most nodes in one request; 0 for no limit."""

    per_read: int
    per_write: int


async def read_standard(client: Client, identifier: int) -> object:
    """One of the standard's own nodes, or None where the server lacks it."""
    answer = await client.get_node(ua.NodeId(identifier)).read_data_value(raise_on_bad_status=False)
    return answer.Value.Value if answer.Value else None


async def read_limits(client: Client) -> OperationLimits:
    stated = [
        await read_standard(client, ua.ObjectIds.Server_ServerCapabilities_OperationLimits_MaxNodesPerRead),
        await read_standard(client, ua.ObjectIds.Server_ServerCapabilities_OperationLimits_MaxNodesPerWrite),
    ]
    return OperationLimits(*(limit if isinstance(limit, int) else 0 for limit in stated))


async def register(client: Client, node_ids: Sequence[ua.NodeId]) -> dict[ua.NodeId, ua.NodeId]:
    """The aliases by which the server reaches these nodes faster, for this session. It need not offer any."""
    try:
        aliases = await Batcher().ask(client.uaclient.register_nodes, node_ids)
    except (ua.UaStatusCodeError, ValueError):
        return {}
    return {node_id: alias for node_id, alias in zip(node_ids, aliases, strict=True) if not alias.is_null()}


def local(node_id: ua.ExpandedNodeId) -> ua.NodeId:
    """A browse's answer, as a Read takes it."""
    return ua.NodeId(node_id.Identifier, node_id.NamespaceIndex)


async def resolve(client: Client, addresses: dict[str, Address]) -> dict[str, ua.NodeId | str]:
    """Each tag's node id, or the reason that it has none."""
    namespaces = await client.get_namespace_array()
    browsed: dict[ua.NodeId, Children] = {}
    found: dict[str, ua.NodeId | str] = {}
    for name, address in addresses.items():
        if address.namespace not in namespaces:
            found[name] = f"is in namespace {address.namespace}, which the server does not have"
        elif address.node:
            found[name] = node_id_of(address.node, namespaces.index(address.namespace))
        else:
            found[name] = await _walk(client, address.path, namespaces.index(address.namespace), browsed)
    return found


async def _walk(
    client: Client,
    path: Sequence[str],
    namespace_index: int,
    browsed: dict[ua.NodeId, Children],
) -> ua.NodeId | str:
    """Browses, since the folders on the way may be named in other namespaces than the tag's."""
    node_id = ua.NodeId(ua.ObjectIds.ObjectsFolder)
    for depth, step in enumerate(path, 1):
        if node_id not in browsed:
            (browsed[node_id],) = await children_of(client, [node_id])
        children, refusal = browsed[node_id]
        if refusal:
            return (
                f"lies in {'/'.join(('Objects', *path[: depth - 1]))}, which the server refuses to browse ({refusal})"
            )
        named = [child for child in children if child.BrowseName.Name == step]
        ours = [
            child
            for child in named
            if namespace_index in (child.NodeId.NamespaceIndex, child.BrowseName.NamespaceIndex)
        ]
        matches = {child.NodeId for child in (ours if ours or depth == len(path) else named)}
        if len(matches) != 1:
            return f"has {'an ambiguous' if matches else 'no'} {step!r} in its browse path"
        node_id = local(matches.pop())
    return node_id
