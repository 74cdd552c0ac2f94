"""OPC UA's 5,000 standard nodes, which asyncua takes over a second to build and of which a client reads a few."""

import pickle
import sys

import asyncua
from asyncua import ua
from asyncua.server.address_space import NodeData
from asyncua.server.internal_server import InternalServer

from sim_plant import cache

_NAME, _KEY = "standard_nodes", repr((asyncua.__version__, sys.version))


def new_server() -> asyncua.Server:
    """asyncua's server. It builds the standard nodes once, and afterwards takes each from the cache when it is used."""
    return asyncua.Server(_InternalServer())


class _InternalServer(InternalServer):  # type: ignore[misc]
    async def load_standard_address_space(self, shelf_file: None = None) -> None:
        if stored := cache.load(_NAME, _KEY):
            self.aspace._nodes = _PickledNodes(pickle.loads(stored))
        else:
            await super().load_standard_address_space()
            nodes = {node_id: pickle.dumps(self.aspace[node_id]) for node_id in self.aspace.keys()}  # noqa: SIM118
            cache.store(_NAME, _KEY, pickle.dumps(nodes))


class _PickledNodes(dict[ua.NodeId, NodeData]):
    """asyncua reaches a node only in these two ways."""

    def __getitem__(self, node_id: ua.NodeId) -> NodeData:
        node = super().__getitem__(node_id)
        return self._unpickled(node_id, node) if isinstance(node, bytes) else node

    def get(self, node_id: ua.NodeId, default: NodeData = None) -> NodeData:
        node = super().get(node_id, default)
        return self._unpickled(node_id, node) if isinstance(node, bytes) else node

    def _unpickled(self, node_id: ua.NodeId, stored: bytes) -> NodeData:
        self[node_id] = node = pickle.loads(stored)
        return node
