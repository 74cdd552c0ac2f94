"""Puts a service together from its configuration, and takes it apart again in good order."""

import logging
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import AsyncExitStack, asynccontextmanager, contextmanager
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

from opcua_config.certificates import read_certificate
from opcua_config.security import check_files
from plantctl.alarms.board import Board, Repeater
from plantctl.alarms.conditions import Watch
from plantctl.console.backend import Backend
from plantctl.console.host import hosting
from plantctl.console.listening import tls_context
from plantctl.control.nameplate import assumptions
from plantctl.recording.recorder import Recorder
from plantctl.runtime import state_folder
from plantctl.runtime.clock import Clock
from plantctl.runtime.connection import Vetting
from plantctl.runtime.controller import Controller
from plantctl.runtime.gateway import Gateway, ReadOnlyGateway
from plantctl.runtime.link import Link
from plantctl.runtime.live_tuning import LiveTuning
from plantctl.runtime.logs import EventLog
from plantctl.runtime.retained import Retained
from plantctl.runtime.scan import Event
from plantctl.runtime.service import Service
from plantctl.runtime.systemd import SystemdNotifier
from plantctl.settings import Configuration
from plantctl.userio.errors import InputError
from plantctl.userio.nested import plain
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
            "Check each with `plantctl probe`, then set its `confirmed = true`"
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
    settings, controller = config.settings, mode.controller(config)
    service = Service(settings.timing, clock, Link(config, clock, mode.gateway, vet), controller)
    async with AsyncExitStack() as stack:
        service.observers += [stack.enter_context(_event_log()), SystemdNotifier()]
        about = {"version": version("plantctl"), "mode": mode.name, "endpoint": settings.gateway}
        service.post(Event("started", "info", {**about, "state_dir": str(folder)}))

        for assumption in assumptions(settings.nameplate):
            service.post(Event("assumed", "info", {"cause": assumption}))

        folder, read_only = _held(folder, service, stack)
        own_folder = None if read_only else folder
        tuning = LiveTuning(config, folder, service.post, read_only)
        controller.tuning = tuning.load(clock.wall_s())
        tuning.keep()
        tuning.load_now = controller.load_now
        keepers: list[Board | Retained | Recorder] = []
        if mode is not SHADOW:  # its laws learn nothing, since the plant does not answer them
            keepers.append(retained := Retained(folder, settings.endpoints, service.post, read_only))
            controller.state.program, service.has_learned_on = retained.load(), retained.fits
        is_recorded = own_folder and settings.recording.enabled
        recorder = Recorder(folder, config, mode.name, controller.state, service.post) if is_recorded else None
        expiries = partial(_certificate_expiries, _own_expiries(config), service.link)
        watch = Watch(settings.alarms, expiries, config.units, service.link.warnings)
        board = Board(watch, own_folder, service.post, recorder.last_s if recorder else None)
        keepers += [board, recorder] if recorder else [board]
        for keeper in keepers:
            service.observers.append(keeper)
            stack.callback(keeper.finish)
        service.observers.append(Repeater(board, controller.annunciator))

        if http_port is not None:
            boiler = {"laws": settings.laws, "nameplate": plain(settings.nameplate), "shown_in": plain(config.units)}
            service.observers.append(backend := Backend(service, about | boiler, tuning, board))
            await stack.enter_async_context(hosting(backend, http_port, settings, folder, not read_only, service.post))
        on_stop_request(service.stop)
        collect_in_small_steps()  # a full collection of asyncua's classes takes a third of a scan
        yield service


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
