"""Puts a service together from its configuration, and takes it apart again in good order."""

import logging
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import AsyncExitStack, asynccontextmanager, contextmanager, suppress
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple, cast

from opcua_config.certificates import read_certificate
from opcua_config.house import label
from opcua_config.security import check_files
from plantctl.alarms.board import Board, Repeater
from plantctl.alarms.conditions import Watch
from plantctl.console.backend import Backend, Member
from plantctl.console.host import hosting
from plantctl.console.listening import tls_context
from plantctl.control.nameplate import assumptions
from plantctl.recording.recorder import Recorder
from plantctl.recording.summaries import Keeper
from plantctl.runtime import state_folder
from plantctl.runtime.audience import Audience
from plantctl.runtime.clock import Clock
from plantctl.runtime.connection import Vetting
from plantctl.runtime.controller import Controller
from plantctl.runtime.gateway import Gateway, ReadOnlyGateway
from plantctl.runtime.house import controller_for, members_of
from plantctl.runtime.link import Link
from plantctl.runtime.live_tuning import LiveTuning
from plantctl.runtime.logs import EventLog
from plantctl.runtime.retained import Retained
from plantctl.runtime.scan import Event
from plantctl.runtime.service import Service
from plantctl.runtime.systemd import SystemdNotifier
from plantctl.settings import Configuration
from plantctl.userio.errors import InputError
from plantctl.userio.processes import collect_in_small_steps, on_stop_request


class Mode(NamedTuple):
    name: str
    gateway: type[ReadOnlyGateway]
    controller: Callable[[Configuration], Controller]


CONTROL = Mode("control", Gateway, Controller)
SHADOW = Mode("shadow", ReadOnlyGateway, partial(Controller, is_shadow=True))


def require_fit_to_start(config: Configuration, writes: bool, may_wait: bool = False) -> None:
    """A service may wait for a certificate to become valid: at boot, the host's clock may not be set yet."""
    try:
        for server in config.settings.servers:
            check_files(server.security, may_wait)
    except ValueError as error:
        raise InputError(f"security: {error}") from None
    tls_context(config.settings.page)
    if writes and (unconfirmed := config.site.unconfirmed):
        cause = (
            f"nothing is written while a tag is unconfirmed: {', '.join(unconfirmed)}. "
            "Run `plantctl tags confirm`, which sets `confirmed = true`"
        )
        raise InputError(cause, config.settings.site_map)


@asynccontextmanager
async def assembled(
    config: Configuration,
    clock: Clock,
    folder: Path,
    mode: Mode = CONTROL,
    http_port: int | None = None,
    vet: Vetting | None = None,
) -> AsyncIterator[Service]:
    """A service with its log, recording, retained state, alarms and page, which stops in good order on a signal."""
    require_fit_to_start(config, writes=issubclass(mode.gateway, Gateway), may_wait=True)
    settings, link = config.settings, Link(config, clock, mode.gateway, vet)
    service = Service(settings.timing, clock, link, controller_for(config, mode.controller))
    async with AsyncExitStack() as stack:
        service.observers += [log := stack.enter_context(_event_log()), SystemdNotifier()]
        about = {"version": version("plantctl"), "mode": mode.name, "endpoint": settings.gateway}
        service.post(Event("started", "info", {**about, "state_dir": str(folder)}))
        folder, read_only = _held(folder, service, stack)
        expiries = partial(_certificate_expiries, _own_expiries(config), link)
        kept, place = [], _Place(folder, read_only, 1 / len(config.site.members))
        for member, controller in zip(config.members, members_of(service.controller), strict=True):
            audience, watch = cast(Audience, service), Watch(settings.alarms, expiries, config.units, link.warnings)
            if name := member.site.name:
                service.boilers[name] = audience = Audience(clock, name)
                audience.observers.append(log)
                watch = Watch(member.settings.alarms, dict, config.units)
            kept.append(_kept(member, controller, audience, watch, mode, place, stack))
        service.has_learned_on = lambda is_simulated: min(one.fits(is_simulated) for one in kept)  # each is asked
        if http_port is not None:
            service.observers.append(backend := Backend(service, about, [one.shown for one in kept]))
            await stack.enter_async_context(hosting(backend, http_port, settings, folder, not read_only, service.post))
        on_stop_request(service.stop)
        collect_in_small_steps()  # a full collection of asyncua's classes takes a third of a scan
        yield service


class _Place(NamedTuple):
    folder: Path
    read_only: str  # why, if it is
    share: float  # of the room for recordings


class _Kept(NamedTuple):
    shown: Member
    fits: Callable[[bool], bool]


def _kept(
    config: Configuration,
    controller: Controller,
    audience: Audience,
    watch: Watch,
    mode: Mode,
    place: _Place,
    stack: AsyncExitStack,
) -> _Kept:
    """Gives one decision its tuning, retained state, alarms and recording. In a house, each has a folder of its own."""
    settings, post, folder, read_only = (
        config.settings,
        audience.post,
        place.folder / label(config.site.member),
        place.read_only,
    )
    for assumption in () if config.site.boilers else assumptions(settings.nameplate):
        post(Event("assumed", "info", {"cause": assumption}))
    if not read_only:
        with suppress(OSError):  # each keeper reports it
            folder.mkdir(exist_ok=True)
    tuning = LiveTuning(config, folder, post, read_only)
    controller.tuning = tuning.load(audience.clock.wall_s())
    tuning.keep()
    stack.callback(tuning.keep)
    tuning.load_now = controller.load_now
    retained = Retained(folder, settings.endpoints, post, read_only)
    keepers: list[Board | Retained | Recorder | Keeper] = [] if read_only else [Keeper(folder, config, post)]
    if mode is not SHADOW:  # its laws learn nothing, since the plant does not answer them
        keepers.append(retained)
        controller.state.program = retained.load()
    is_recorded = not read_only and settings.recording.enabled
    recorder = Recorder(folder, config, mode.name, controller.state, post, place.share) if is_recorded else None
    board = Board(watch, None if read_only else folder, post, recorder.last_s if recorder else None)
    keepers += [board, recorder] if recorder else [board]
    for keeper in keepers:
        audience.observers.append(keeper)
        stack.callback(keeper.finish)
    audience.observers += [Repeater(board, controller.annunciator), shown := Member(config, controller, tuning, board)]
    return _Kept(shown, (lambda is_simulated: True) if mode is SHADOW else retained.fits)


def _held(folder: Path, service: Service, stack: AsyncExitStack) -> tuple[Path, str]:
    """Its full path, and any reason that it may only be read: a disk is no reason to leave a boiler uncontrolled."""
    try:
        stack.enter_context(state_folder.holding(folder))
    except OSError as error:
        is_anothers = isinstance(error, BlockingIOError)
        why = f"another service is using {folder}" if is_anothers else f"{folder} cannot be written: {error.strerror}"
        cause = f"{why}. Nothing is kept until that is put right and this service is restarted"
        service.post(Event("recording_stopped", "error", {"cause": cause}))
        return folder.absolute(), why
    return folder.resolve(), ""


def _own_expiries(config: Configuration) -> dict[str, float]:
    files = {"client's": config.settings.security.certificate, "page's": config.settings.page.certificate}
    return {name: read_certificate(path).not_valid_after_utc.timestamp() for name, path in files.items() if path}


def _certificate_expiries(known: dict[str, float], link: Link) -> dict[str, float]:
    for one in link.connections:
        if one.gateway and (peer := one.gateway.session.peer):
            name = "gateway's" if len(link.connections) == 1 else f"{one.server.endpoint} server's"
            known[name] = peer.fields.not_valid_after_utc.timestamp()
    return known


@contextmanager
def _event_log() -> Iterator[EventLog]:
    log = EventLog()
    logging.getLogger().addHandler(log)
    logging.getLogger("asyncua").setLevel(logging.CRITICAL + 1)  # the link reports each failure once, itself
    try:
        yield log
    finally:
        logging.getLogger().removeHandler(log)
        log.finish()
