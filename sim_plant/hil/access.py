"""Who may connect to the simulator: anyone on this machine, or only trusted clients over an encrypted channel."""

import hmac
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from asyncua import Server, ua
from asyncua.common.utils import ServiceError
from asyncua.crypto.permission_rules import User, UserRole
from cryptography import x509

from opcua_config import certificates
from opcua_config.simulator import PRODUCT_URI
from plantctl.userio.files import write_text

_CERTIFICATE_DAYS = 1825


@dataclass(frozen=True)
class Access:
    """`pki` holds each server's certificate and key, made if they are missing, and a `trusted` folder."""

    pki: Path | None = None
    user: str | None = None
    password: str = ""

    async def apply(self, server: Server, name: str) -> None:
        server.iserver.user_manager = self
        server.set_identity_tokens([ua.UserNameIdentityToken if self.user else ua.AnonymousIdentityToken])
        if self.pki is None:
            server.set_security_policy([ua.SecurityPolicyType.NoSecurity])
            await server.set_application_uri(PRODUCT_URI)
            return
        certificate, key = self.pki / f"{name}.pem", self.pki / f"{name}.key.pem"
        if not certificate.exists():
            made = certificates.make_identity("sim-plant", PRODUCT_URI, _CERTIFICATE_DAYS)
            write_text(key, made.private_key_pem, mode=0o600)
            write_text(certificate, made.certificate_pem)
        (self.pki / "trusted").mkdir(exist_ok=True)
        await server.set_application_uri(certificates.application_uri(certificates.read_certificate(certificate)))
        await server.load_certificate(certificate)
        await server.load_private_key(key)
        server.set_security_policy(
            [
                ua.SecurityPolicyType.Basic256Sha256_SignAndEncrypt,
                ua.SecurityPolicyType.Aes256Sha256RsaPss_SignAndEncrypt,
            ]
        )

    def get_user(
        self,
        _: Any,
        username: str | None = None,
        password: str | None = None,
        certificate: bytes | None = None,
    ) -> User | None:
        """asyncua's hook at each login. Nobody is ever an administrator."""
        if self.pki:
            # Checked here, since asyncua lets a session onto the open channel that it keeps for discovery.
            if not certificate:
                raise ServiceError(ua.StatusCodes.BadSecurityPolicyRejected)
            client = x509.load_der_x509_certificate(certificate)
            if client not in certificates.certificates_in(self.pki / "trusted"):
                raise ServiceError(ua.StatusCodes.BadCertificateUntrusted)
            if certificates.date_problem(client):
                raise ServiceError(ua.StatusCodes.BadCertificateTimeInvalid)
        if self.user and not (
            username == self.user and hmac.compare_digest((password or "").encode(), self.password.encode())
        ):
            return None
        return User(role=UserRole.User, name=username)
