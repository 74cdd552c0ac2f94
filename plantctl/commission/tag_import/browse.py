"""The tags that a running server shows to a browse. Nothing is written."""

from dataclasses import dataclass, field, replace

from asyncua import Client, ua

from opcua_config.simulator import FOLDER as SIMULATOR_FOLDER
from plantctl.commission.tag_import.matching import is_of_interest
from plantctl.commission.tag_import.offered import DEEPEST, MOST_TAGS, OfferedTag
from plantctl.commission.visit import read_attribute, stated_unit, type_name, visiting
from plantctl.runtime import nodes
from plantctl.runtime.requests import children_of
from plantctl.settings import Settings
from plantctl.userio.errors import CheckFailed, InputError
from plantctl.userio.terminal import remark

_CURRENT_WRITE = 2
_MOST_REFUSALS_NAMED = 10
_PARENTS_AT_ONCE = 100
_HAS_PROPERTY = ua.NodeId(ua.ObjectIds.HasProperty)


@dataclass
class _Tree:
    paths: dict[ua.NodeId, tuple[str, ...]]  # of every node seen
    variables: dict[ua.NodeId, bool] = field(default_factory=dict)  # with whether each has members
    refusals: list[str] = field(default_factory=list)

    def add(self, parent: ua.NodeId, child: ua.ReferenceDescription) -> ua.NodeId | None:
        """Returns the child if it is one to look into."""
        node_id, name = nodes.local(child.NodeId), child.BrowseName.Name or ""
        # Names that start with _ are a gateway's own diagnostics.
        if node_id in self.paths or not node_id.NamespaceIndex or name.startswith("_") or name == SIMULATOR_FOLDER:
            return None
        if parent in self.variables:
            if child.ReferenceTypeId == _HAS_PROPERTY:  # its unit or its range, and no tag
                return None
            self.variables[parent] = True
        self.paths[node_id] = (*self.paths[parent], name)
        if child.NodeClass == ua.NodeClass.Variable:
            self.variables[node_id] = False
        has_children = child.NodeClass in (ua.NodeClass.Object, ua.NodeClass.Variable)
        return node_id if has_children and len(self.paths[parent]) < DEEPEST else None


async def browse_server(settings: Settings) -> list[OfferedTag]:
    async with visiting(settings) as session:
        tree = await _explore(session.client)
        if tree.refusals:
            more = len(tree.refusals) - _MOST_REFUSALS_NAMED
            named = ", ".join(tree.refusals[:_MOST_REFUSALS_NAMED]) + (f" and {more} more" if more > 0 else "")
            if not tree.variables:
                raise CheckFailed(f"{settings.gateway} refuses to browse {named}; import an export of its tags instead")
            remark(f"The server refuses to browse {named}. Any tags in there are missed.")
        return await _tags_of(session.client, tree)


async def _explore(client: Client) -> _Tree:
    tree = _Tree({ua.NodeId(ua.ObjectIds.ObjectsFolder): ()})
    waiting = list(tree.paths)
    while waiting:
        parents, waiting = waiting[:_PARENTS_AT_ONCE], waiting[_PARENTS_AT_ONCE:]
        for parent, (children, refusal) in zip(parents, await children_of(client, parents), strict=True):
            if refusal:
                tree.refusals.append(f"{'/'.join(('Objects', *tree.paths[parent]))} ({refusal})")
            waiting += [node_id for child in children if (node_id := tree.add(parent, child)) is not None]
        if len(tree.paths) > MOST_TAGS:
            raise InputError(f"the server has more than {MOST_TAGS:,} nodes; import an export of the boiler's instead")
    return tree


async def _tags_of(client: Client, tree: _Tree) -> list[OfferedTag]:
    namespaces = await client.get_namespace_array()
    attributes = [
        await read_attribute(client, list(tree.variables), name)
        for name in ("DataType", "ValueRank", "Description", "UserAccessLevel")
    ]
    tags = []
    for node_id, data_type, rank, description, access in zip(tree.variables, *attributes, strict=True):
        tag = OfferedTag(
            name="/".join(tree.paths[node_id]),
            node=node_id.to_string().removeprefix(f"ns={node_id.NamespaceIndex};"),
            namespace=namespaces[node_id.NamespaceIndex],
            type="array" if (rank or 0) > 0 else type_name(data_type),
            description=getattr(description, "Text", None) or "",
            writable=None if access is None else bool(access & _CURRENT_WRITE),
        )
        if tag.wire_type or not tree.variables[node_id]:  # a struct is offered as its members
            tags.append(replace(tag, unit=await stated_unit(client, node_id)) if is_of_interest(tag) else tag)
    return tags
