"""The tags that a running server shows to a browse. Nothing is written."""

from collections import deque
from dataclasses import replace

from asyncua import Client, ua

from opcua_config.simulator import FOLDER as SIMULATOR_FOLDER
from plantctl.commission.tag_import.matching import is_of_interest
from plantctl.commission.tag_import.offered import DEEPEST, MOST_TAGS, OfferedTag
from plantctl.commission.visit import read_attribute, stated_unit, type_name, visiting
from plantctl.common.userio.errors import InputError
from plantctl.runtime import nodes
from plantctl.settings import Settings

_CURRENT_WRITE = 2


async def browse_server(settings: Settings) -> list[OfferedTag]:
    async with visiting(settings) as session:
        client = session.client
        namespaces, names = await client.get_namespace_array(), await _variables(client)
        attributes = [
            await read_attribute(client, list(names), name)
            for name in ("DataType", "ValueRank", "Description", "UserAccessLevel")
        ]
        tags = []
        for (node_id, name), data_type, rank, description, access in zip(names.items(), *attributes, strict=True):
            tag = OfferedTag(
                name=name,
                node=node_id.to_string().removeprefix(f"ns={node_id.NamespaceIndex};"),
                namespace=namespaces[node_id.NamespaceIndex],
                type="array" if (rank or 0) > 0 else type_name(data_type),
                description=getattr(description, "Text", None) or "",
                writable=None if access is None else bool(access & _CURRENT_WRITE),
            )
            tags.append(replace(tag, unit=await stated_unit(client, node_id)) if is_of_interest(tag) else tag)
        return tags


async def _variables(client: Client) -> dict[ua.NodeId, str]:
    root = ua.NodeId(ua.ObjectIds.ObjectsFolder)
    seen, waiting = {root}, deque[tuple[ua.NodeId, tuple[str, ...]]]([(root, ())])
    found = {}
    while waiting:
        parent, folder = waiting.popleft()
        for child in await nodes.children_of(client, parent):
            node_id, name = nodes.local(child.NodeId), child.BrowseName.Name or ""
            # Names that start with _ are a gateway's own diagnostics.
            if node_id in seen or not node_id.NamespaceIndex or name.startswith("_") or name == SIMULATOR_FOLDER:
                continue
            seen.add(node_id)
            if child.NodeClass == ua.NodeClass.Variable:
                found[node_id] = "/".join((*folder, name))
            elif child.NodeClass == ua.NodeClass.Object and len(folder) < DEEPEST:
                waiting.append((node_id, (*folder, name)))
        if len(seen) > MOST_TAGS:
            raise InputError(f"the server has more than {MOST_TAGS:,} nodes; import an export of the boiler's instead")
    return found
