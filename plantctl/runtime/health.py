"""What a server says of itself. OPC 10000-4, 6.6.2.4.2, gives the ranges of ServiceLevel."""

from typing import NamedTuple

from asyncua import ua

_MAINTENANCE, _NO_DATA, _HEALTHY = 0, 1, 200
NODES = [
    ua.ReadValueId(ua.NodeId(identifier), ua.AttributeIds.Value)
    for identifier in (ua.ObjectIds.Server_ServiceLevel, ua.ObjectIds.Server_ServerStatus_State)
]
_STATES = {state.value: state.name for state in ua.ServerState}


class Health(NamedTuple):
    """A server that does not say is taken to be well, and judged by its values."""

    service_level: int = 255
    state: int = ua.ServerState.Running

    @property
    def is_in_maintenance(self) -> bool:
        """Clients must then disconnect."""
        return self.service_level == _MAINTENANCE

    @property
    def is_serving(self) -> bool:
        return self.service_level > _NO_DATA and self.state == ua.ServerState.Running

    @property
    def trouble(self) -> str:
        if self.state != ua.ServerState.Running:
            return f"the server's state is {_STATES.get(self.state, self.state)}"
        meaning = {_MAINTENANCE: "is in maintenance", _NO_DATA: "has no data"}.get(self.service_level, "is degraded")
        return f"the server {meaning}, by its ServiceLevel" if self.service_level < _HEALTHY else ""


def health_in(answers: list[ua.DataValue]) -> Health:
    """From the answers to `NODES`."""
    said = (one.Value.Value if one.Value and (one.StatusCode or ua.StatusCode()).is_good() else None for one in answers)
    return Health._make(value if isinstance(value, int) else usual for value, usual in zip(said, Health(), strict=True))
