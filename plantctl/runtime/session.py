"""One OPC UA session, from opening it to making sure that nothing more can arrive through it."""

import asyncio
import errno
import os
import socket
import struct
from contextlib import suppress

from asyncua import Client, ua
from asyncua.client.ua_client import UASocketProtocol

from opcua_config.certificates import PeerCertificate
from opcua_config.security import NoDiscovery, check_password_stays_secret, discovered_server, pinned_server, secure
from opcua_config.security_settings import Server
from opcua_config.simulator import PRODUCT_URI
from plantctl.runtime.clock import network_timeout
from plantctl.runtime.nodes import read_standard
from plantctl.runtime.requests import name_of
from plantctl.runtime.steps import Steps
from plantctl.settings import Timing

_NO_TIMEOUT_S = 600.0  # never reached: the service's clock sets the real ones
_UNKNOWN_SESSION = ("BadSessionIdInvalid", "BadSessionClosed")
_WRONG_LOGIN = "the server refused the user or the password"
_NOT_TRUSTED = "the server does not trust our certificate: add it to the server's trust list"
_WRONG_POLICY = "the server does not accept this security.policy"
_STATUS_WORDS = {
    "BadUserAccessDenied": _WRONG_LOGIN,
    "BadIdentityTokenRejected": _WRONG_LOGIN,
    "BadIdentityTokenInvalid": _WRONG_LOGIN,
    "BadUserSignatureInvalid": _WRONG_LOGIN,
    "BadInvalidTimestamp": "the server refuses our time stamps: compare its clock with this host's",
    "BadCertificateUntrusted": _NOT_TRUSTED,
    "BadSecurityChecksFailed": _NOT_TRUSTED,
    "BadCertificateTimeInvalid": "the server finds our certificate expired or not yet valid",
    "BadSecurityPolicyRejected": _WRONG_POLICY,
    "BadSecurityModeRejected": "the server does not accept this security.mode",
    "BadTooManySessions": "the server has no session to spare",
    "BadMaxConnectionsReached": "the server has no session to spare",
}


def explain(error: BaseException) -> str:
    """A failure of the link, in an engineer's words."""
    if isinstance(error, ua.UaStatusCodeError):
        name = name_of(error.code)
        return f"{_STATUS_WORDS.get(name, 'the server answered with an error')} ({name})"
    if isinstance(error, TimeoutError):
        return str(error) or "the server did not answer in time"
    if isinstance(error, socket.gaierror):
        return "the server's name cannot be resolved"
    if isinstance(error, OSError):
        if error.errno == errno.ECONNREFUSED:
            return "no server is listening"
        return os.strerror(error.errno) if error.errno else "the connection was closed"
    if "No matching endpoints" in str(error):
        return _WRONG_POLICY
    return str(error) or repr(error)


def is_wrong_login(error: BaseException) -> bool:
    return isinstance(error, ua.UaStatusCodeError) and _STATUS_WORDS.get(name_of(error.code)) == _WRONG_LOGIN


def is_down(error: BaseException) -> bool:
    """The server is not running, so no request is waiting in it."""
    is_halted = isinstance(error, ua.UaStatusCodeError) and name_of(error.code) == "BadServerHalted"
    return is_halted or isinstance(error, ConnectionRefusedError)


class Session:
    """Built from asyncua's steps and not its `connect`, whose watchdogs and renewal fail without a word."""

    def __init__(self, server: Server, timing: Timing, request_timeout_s: float = _NO_TIMEOUT_S) -> None:
        self._endpoint, self._security = server
        self.timing = timing
        self._request_timeout_s = request_timeout_s
        self._renewal: asyncio.Task[None] | None = None
        self._condemned_for: Exception | None = None
        self.peer: PeerCertificate | None = None
        self.client = self._new_client()
        self.server_started: object = None
        self.steps_s: dict[str, float] = {}  # how long each step of opening it took
        self.is_simulated = self.has_sent_login = self.is_active = self.write_in_flight = False

    @property
    def timeout_s(self) -> float:
        """As the server revised it."""
        return float(self.client.session_timeout) / 1000

    async def open(self, steps: Steps) -> None:
        client, security = self.client, self._security
        self.peer = pinned_server(security)
        if security.trusted_folder:
            self.peer = await self._discover(steps)
        async with steps.step("connection"):
            await self._connect(client, steps.limit_s)
        try:
            async with steps.step("channel"):
                await self._open_channel(client)
            async with steps.step("session"):
                await client.create_session()
        except Exception as error:
            was_understood = "channel" in steps.took_s and isinstance(error, ua.UaStatusCodeError)
            if security.server_certificate and not was_understood:
                await self._doubt_the_pin(error, steps)
            raise
        async with steps.step("login"):
            check_password_stays_secret(client, security)
            self.has_sent_login = True
            await client._activate_with_credentials()
            self.is_active = True
            self._renewal = asyncio.create_task(self._keep_renewing())
            self.server_started = await read_standard(client, ua.ObjectIds.Server_ServerStatus_StartTime)
            product = await read_standard(client, ua.ObjectIds.Server_ServerStatus_BuildInfo_ProductUri)
            self.is_simulated = product == PRODUCT_URI
        self.steps_s = dict(steps.took_s)

    def hint_timeout(self, timeout_s: float) -> None:
        """Tell the server, with each request from now on, when we will have given up on it."""
        _hint_timeout(self.client, timeout_s)

    def condemn(self, error: Exception) -> None:
        """The next Read fails with this."""
        self._condemned_for = error

    def check(self) -> None:
        if self._condemned_for:
            raise self._condemned_for
        if self._renewal and self._renewal.done():
            raise ValueError(
                f"the secure channel could not be renewed: {explain(self._renewal.exception() or OSError())}"
            )

    async def close(self) -> None:
        """The polite way, for a link that works."""
        try:
            if self.client.uaclient.session.has_session:
                await _close(self.client)
                self.is_active = False
        finally:
            self.abort()

    def abort(self) -> None:
        """Frees the socket at once, and discards whatever it had not yet sent."""
        if self._renewal:
            self._renewal.cancel()
            if self._renewal.done() and not self._renewal.cancelled():
                self._renewal.exception()  # retrieved, so that asyncio does not log it again
        _abort(self.client, self.write_in_flight)

    async def end_from_outside(self, steps: Steps) -> None:
        """Take this aborted session over on a new channel and close it.

        A write that is still held up in the network names this session, so the server must then refuse it.
        """
        old, heir = self.client, self._new_client()
        try:
            async with steps.step("second connection"):
                await self._connect(heir, steps.limit_s)
            async with steps.step("second channel"):
                await self._open_channel(heir)
            heir.security_policy.peer_certificate = old.security_policy.peer_certificate
            heir._server_nonce, heir._policy_ids = old._server_nonce, old._policy_ids
            heir.uaclient.session.restore_authentication_token(old.uaclient.session.authentication_token)
            async with steps.step("takeover"):
                await heir._activate_with_credentials()
                old._server_nonce = heir._server_nonce  # another try would have to sign this one
                await _close(heir)
        except ua.UaStatusCodeError as error:
            if name_of(error.code) not in _UNKNOWN_SESSION:
                raise
        finally:
            _abort(heir)
        self.is_active = False

    async def _discover(self, steps: Steps) -> PeerCertificate:
        async with steps.step("discovery"):
            return await discovered_server(self._endpoint, self._security, self._request_timeout_s)

    async def _doubt_the_pin(self, error: Exception, steps: Steps) -> None:
        """A wrong pin or policy shows only as a refusal or a silence. What the server offers may name it."""
        try:
            with suppress(OSError):
                await self._discover(steps)
        except NoDiscovery:
            raise ValueError(f"{explain(error)}; or else security.server_certificate is not the server's") from None

    async def _connect(self, client: Client, timeout_s: float) -> None:
        await secure(client, self._security, self.peer)
        await client.connect_socket()
        _hint_timeout(client, timeout_s)
        await client.send_hello()

    async def _open_channel(self, client: Client) -> None:
        is_secured = self._security.policy != "None"
        try:
            await client.open_secure_channel()
        except AssertionError:  # asyncua cannot read a refusal here, so its status code is lost
            cause = _NOT_TRUSTED if is_secured else _WRONG_POLICY
            raise ValueError(f"the secure channel was refused; most likely {cause}") from None
        except ua.uaerrors.BadSecurityChecksFailed:
            if is_secured:
                raise
            raise ValueError(_WRONG_POLICY) from None  # no certificate was shown, so none is to blame

    def _new_client(self) -> Client:
        client = Client(self._endpoint, timeout=self._request_timeout_s)
        client.name = client.description = "plantctl"
        client.application_uri = client.product_uri = "urn:plantctl"
        client.session_timeout = round(self.timing.session_timeout_s * 1000)
        client.secure_channel_timeout = round(self.timing.channel_lifetime_s * 1000)
        client.uaclient.pre_request_hook = None
        return client

    async def _keep_renewing(self) -> None:
        # In real time whatever the service's clock, because it is the server that counts this down.
        while True:
            await asyncio.sleep(0.75 * self.client.secure_channel_timeout / 1000)
            async with network_timeout(self.timing.connect_timeout_s):
                await self.client.open_secure_channel(renew=True)
            self.client.uaclient.revolve_security_token()


def _hint_timeout(client: Client, timeout_s: float) -> None:
    """asyncua would send its own real-time limit as each request's TimeoutHint."""
    protocol = _open_protocol(client)
    fill_in = type(protocol)._setup_request_header
    protocol._setup_request_header = lambda header, _: fill_in(protocol, header, timeout_s)


async def _close(client: Client) -> None:
    _open_protocol(client)  # on a closed socket, asyncua would report success
    await client.uaclient.close_session(True)
    await client.close_secure_channel()


def _open_protocol(client: Client) -> UASocketProtocol:
    if not client.uaclient.protocol or client.uaclient.protocol.is_closed:
        raise ConnectionError
    return client.uaclient.protocol


def _abort(client: Client, resets: bool = False) -> None:
    protocol = client.uaclient.protocol
    if protocol and protocol.transport:
        if resets:  # or the kernel would go on sending it, for minutes
            with suppress(OSError):
                own_socket = protocol.transport.get_extra_info("socket")
                own_socket.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        protocol.transport.abort()
    client.disconnect_socket()
