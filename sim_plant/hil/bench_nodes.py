"""Puts values to read and methods to call under `Simulator.` in a server's address space."""

import inspect
from collections.abc import Awaitable, Callable
from typing import Any

from asyncua import Server, ua

from opcua_config.simulator import FOLDER
from opcua_config.tags import NAMESPACE
from plantctl.common.userio.errors import InputError

Method = Callable[..., Awaitable[Any]]
Value = Callable[[], float | str | bool]

_DATA_TYPES = {float: ua.ObjectIds.Double, str: ua.ObjectIds.String, bool: ua.ObjectIds.Boolean}


async def add_bench_nodes(server: Server, values: dict[str, Value], methods: dict[str, Method]) -> None:
    index = await server.register_namespace(NAMESPACE)

    def named(name: str) -> tuple[ua.NodeId, ua.QualifiedName]:
        text = f"{FOLDER}.{name}" if name else FOLDER
        return ua.NodeId(text, index), ua.QualifiedName(name or FOLDER, index)

    folder = await server.nodes.objects.add_object(*named(""))
    for name, value_of in values.items():
        node = await folder.add_variable(*named(name), value_of())
        server.iserver.set_attribute_value_callback(node.nodeid, _on_demand(value_of))
    for name, method in methods.items():
        signature = inspect.signature(method)
        inputs = {name: parameter.annotation for name, parameter in signature.parameters.items()}
        outputs = {} if signature.return_annotation is None else {"result": signature.return_annotation}
        await folder.add_method(*named(name), _checked(method, inputs), _arguments(inputs), _arguments(outputs))


def _on_demand(value_of: Value) -> Callable[..., ua.DataValue]:
    return lambda *_: ua.DataValue(ua.Variant(value_of()))


def _arguments(types: dict[str, type]) -> list[ua.Argument]:
    return [
        ua.Argument(Name=name, DataType=ua.NodeId(_DATA_TYPES[kind]), ValueRank=ua.ValueRank.Scalar)
        for name, kind in types.items()
    ]


def _checked(method: Method, inputs: dict[str, type]) -> Method:
    """Arguments with a default may be left off the end. A refusal's reason goes in the diagnostics."""
    required = sum(parameter.default is parameter.empty for parameter in inspect.signature(method).parameters.values())
    wanted = ", ".join(f"{name} ({'text' if kind is str else 'a number'})" for name, kind in inputs.items())

    async def call(_: ua.NodeId, *variants: ua.Variant) -> list[ua.Variant] | ua.CallMethodResult:
        values = [float(variant.Value) if type(variant.Value) is int else variant.Value for variant in variants]
        try:
            if len(values) < required or [type(value) for value in values] != list(inputs.values())[: len(values)]:
                raise InputError(f"the arguments should be: {wanted or 'none'}")
            result = await method(*values)
        except InputError as error:
            return ua.CallMethodResult(
                StatusCode=ua.StatusCode(ua.StatusCodes.BadInvalidArgument),
                InputArgumentDiagnosticInfos=[ua.DiagnosticInfo(AdditionalInfo=str(error))] * max(len(values), 1),
            )
        return [] if result is None else [ua.Variant(result)]

    return call
