"""The `[security]` settings. They need no OPC UA stack, whose import would delay every command that reads settings."""

from pathlib import Path
from typing import Literal, Self, get_args
from urllib.parse import urlparse

from pydantic import BaseModel, ConfigDict, model_validator

from opcua_config import certificates

_Policy = Literal["Basic256Sha256", "Aes128_Sha256_RsaOaep", "Aes256_Sha256_RsaPss"]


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
    server_certificate: Path | None = None
    trusted_folder: Path | None = None
    revoked_folder: Path | None = None
    user: str | None = None
    password_file: Path | None = None
    password_env: str | None = None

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
