"""Reads and browses, split into as many requests as the server needs. StatusCode's fields are from OPC 10000-4."""

from collections.abc import Awaitable, Callable, Sequence
from functools import partial
from typing import NamedTuple, TypeVar

from asyncua import Client, ua

_CODE_BITS, _INFO_TYPE_BITS, _LIMIT_BITS = 0xFFFF0000, 0x0C00, 0x0300
_OF_A_DATA_VALUE = 0x0400
_LIMITS = {0x0100: "low", 0x0200: "high", 0x0300: "constant"}
Item = TypeVar("Item")
Answer = TypeVar("Answer")
_TOO_MUCH = ("BadTooManyOperations", "BadRequestTooLarge", "BadResponseTooLarge", "BadEncodingLimitsExceeded")
_BATCH = 100
_MOST_CHILDREN = 100_000
_WHOLE_REFUSALS = ("BadUserAccessDenied", "BadServiceUnsupported", "BadNotSupported", "BadNotImplemented")


def name_of(status: int) -> str:
    """asyncua calls any code with an info bit just Good, Uncertain or Bad."""
    return str(ua.StatusCode(status & _CODE_BITS).name)


def limit_of(status: int) -> str:
    """One of low, high and constant, or empty."""
    return _LIMITS.get(status & _LIMIT_BITS, "") if status & _INFO_TYPE_BITS == _OF_A_DATA_VALUE else ""


class Batcher:
    """Not every server states its limit, so a batch that is too much is halved, and stays so."""

    def __init__(self, size: int = 0) -> None:
        self.size = size  # 0 for no limit

    async def ask(
        self, service: Callable[[list[Item]], Awaitable[list[Answer]]], items: Sequence[Item]
    ) -> list[Answer]:
        answers: list[Answer] = []
        while (start := len(answers)) < len(items):
            batch = list(items[start : start + (self.size or len(items))])
            try:
                answers += await service(batch) or []
            except ua.UaStatusCodeError as error:
                if len(batch) == 1 or name_of(error.code) not in _TOO_MUCH:
                    raise
                self.size = (len(batch) + 1) // 2
                continue
            if len(answers) != start + len(batch):
                raise ValueError(f"the server gave {len(answers) - start} answers for {len(batch)} nodes")
        return answers


# What lies under a node. asyncua's own browse would show a refusal as an empty folder.


class Children(NamedTuple):
    found: list[ua.ReferenceDescription]
    refusal: str = ""  # the status with which the server withheld some or all of them


async def children_of(client: Client, node_ids: Sequence[ua.NodeId]) -> list[Children]:
    try:
        return await Batcher(_BATCH).ask(partial(_browse, client), node_ids)
    except ua.UaStatusCodeError as error:
        if name_of(error.code) not in _WHOLE_REFUSALS:
            raise
        return [Children([], name_of(error.code)) for _ in node_ids]


async def _browse(client: Client, node_ids: list[ua.NodeId]) -> list[Children]:
    request = ua.BrowseParameters(NodesToBrowse=[_downwards_from(node_id) for node_id in node_ids])
    request.View.Timestamp = ua.get_win_epoch()  # which means the present view
    answers = [await _continued(client, result) for result in await client.uaclient.browse(request)]
    for place, answer in enumerate(answers):
        # A server keeps its place in only a few long folders at once. Those are free again by now.
        if answer.refusal == "BadNoContinuationPoints" and len(node_ids) > 1:
            (answers[place],) = await _browse(client, [node_ids[place]])
    return answers


async def _continued(client: Client, result: ua.BrowseResult) -> Children:
    found = list(result.References or [])
    while result.ContinuationPoint:
        has_enough = len(found) >= _MOST_CHILDREN
        request = ua.BrowseNextParameters(has_enough, [result.ContinuationPoint])
        results = await client.uaclient.browse_next(request)
        if has_enough or not results:
            break
        result = results[0]
        found += result.References or []
    return Children(found, name_of(result.StatusCode.value) if result.StatusCode.is_bad() else "")


def _downwards_from(node_id: ua.NodeId) -> ua.BrowseDescription:
    return ua.BrowseDescription(
        NodeId=node_id,
        BrowseDirection=ua.BrowseDirection.Forward,
        ReferenceTypeId=ua.NodeId(ua.ObjectIds.HierarchicalReferences),
        IncludeSubtypes=True,
        ResultMask=ua.BrowseResultMask.All,
    )
