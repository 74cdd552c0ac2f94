"""Tells systemd that the scan has started and still runs. Without systemd it does nothing."""

import os
import socket
from contextlib import suppress

from opcua_config.house import qualified
from plantctl.runtime.scan import Event, Scan

_FEED_EVERY_S = 1.0


class SystemdNotifier:
    def __init__(self) -> None:
        address = os.environ.get("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        self._next_feed_s = -1e18

    def on_scan(self, scan: Scan) -> None:
        """Ready means scanning, not connected: a gateway that is down is no reason to restart us."""
        if self._address and scan.now_s >= self._next_feed_s:
            self._next_feed_s = scan.now_s + _FEED_EVERY_S
            states = (
                f"{qualified(member, name)}: {loop.cause.text if loop.cause else 'remote' if loop.remote else 'ready'}"
                for member, decision in (*scan.decision.boilers.items(), ("", scan.decision))
                for name, loop in decision.loops.items()
            )
            status = " ".join("; ".join(states).split())
            self._send(f"READY=1\nWATCHDOG=1\nSTATUS={status}")

    def on_event(self, wall_s: float, event: Event) -> None:
        if self._address and event.name == "stopped":
            self._send("STOPPING=1")

    def _send(self, message: str) -> None:
        with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
            channel.sendto(message.encode(), socket.MSG_DONTWAIT, self._address)
