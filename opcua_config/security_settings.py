"""The `[security]` settings. They need no OPC UA stack, whose import would delay every command that reads settings."""

from pathlib import Path
from typing import Literal, NamedTuple, Self, get_args
from urllib.parse import urlparse

from pydantic import BaseModel, ConfigDict, model_validator

from opcua_config import certificates

_Policy = Literal["Basic256Sha256", "Aes128_Sha256_RsaOaep", "Aes256_Sha256_RsaPss"]
_MOST_SERVERS = 4


class SecurityError(ValueError):
    """Says which check failed, and what to do. Never holds a secret."""


class Security(BaseModel):
    """Any policy but "None" signs, and encrypts too unless the mode is "Sign"."""

    model_config = ConfigDict(extra="forbid", frozen=True, hide_input_in_errors=True)

    policy: Literal["None", _Policy] = "None"
    mode: Literal["SignAndEncrypt", "Sign"] = "SignAndEncrypt"
    allow_unsecured: bool = False
    certificate: Path | None = None
    private_key: Path | None = None
    server_certificate: Path | tuple[Path, ...] | None = None  # one for all the servers, or one for each
    trusted_folder: Path | None = None
    revoked_folder: Path | None = None
    user: str | None = None
    password_file: Path | None = None
    password_env: str | None = None

    @property
    def pins(self) -> tuple[Path, ...]:
        return (
            (self.server_certificate,) if isinstance(self.server_certificate, Path) else self.server_certificate or ()
        )

    @model_validator(mode="after")
    def _complete(self) -> Self:
        files = (self.certificate, self.private_key, self.server_certificate, self.trusted_folder)
        if self.policy == "None" and (any(files) or self.user or self.mode == "Sign"):
            raise ValueError(f"certificates, a user and a mode need a policy: {', '.join(get_args(_Policy))}")
        if self.policy != "None" and not (self.certificate and self.private_key):
            raise ValueError("a policy needs certificate and private_key; `plantctl certificate` makes them")
        if self.policy != "None" and bool(self.server_certificate) == bool(self.trusted_folder):
            raise ValueError("give either server_certificate, to pin it, or trusted_folder")
        if bool(self.password_file) + bool(self.password_env) != bool(self.user):
            raise ValueError("a user goes with exactly one of password_file and password_env")
        return self


class Server(NamedTuple):
    endpoint: str
    security: Security  # with this server's own pin alone


def servers_of(endpoints: tuple[str, ...], security: Security) -> list[Server]:
    if not 1 <= len(endpoints) <= _MOST_SERVERS or len(set(endpoints)) < len(endpoints):
        raise SecurityError(f"endpoint should list from 1 to {_MOST_SERVERS} servers, each once")
    pins = security.pins if len(security.pins) > 1 else (security.pins or (None,)) * len(endpoints)
    if len(pins) != len(endpoints):
        raise SecurityError(f"security.server_certificate lists {len(pins)} files, for {len(endpoints)} endpoints")
    own = (security.model_copy(update={"server_certificate": pin}) for pin in pins)
    return [*map(Server, endpoints, own)]


def check_endpoint(endpoint: str, security: Security) -> None:
    try:
        url = urlparse(endpoint)
        usable = url.scheme == "opc.tcp" and url.hostname and url.port
    except ValueError:
        usable = False
    if "@" in endpoint:
        raise SecurityError("the endpoint may not hold a user or password; set them under [security]")
    if not usable:
        raise SecurityError(f"endpoint {endpoint!r} should be like opc.tcp://host:4840")
    if security.policy == "None" and not (security.allow_unsecured or certificates.is_loopback(url.hostname or "")):
        raise SecurityError(
            f"{endpoint} is not on this machine and no security.policy is set. "
            "Set one, or accept the risk with security.allow_unsecured = true"
        )
