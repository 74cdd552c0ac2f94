"""How a client proves itself to a server and checks the server's proof."""

import os
from datetime import UTC, datetime
from functools import lru_cache, partial
from pathlib import Path
from typing import NamedTuple
from urllib.parse import urlparse

from asyncua import Client, ua
from asyncua.crypto import security_policies
from cryptography import x509
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.types import PrivateKeyTypes

from opcua_config import certificates
from opcua_config.certificates import PeerCertificate
from opcua_config.security_settings import Security, SecurityError

_WELL_KNOWN_PATH = "/discovery"  # from OPC 10000-6; some servers take no unsecured channel anywhere else
_POLICIES: dict[str, type[security_policies.SecurityPolicy]] = {
    "Basic256Sha256": security_policies.SecurityPolicyBasic256Sha256,
    "Aes128_Sha256_RsaOaep": security_policies.SecurityPolicyAes128Sha256RsaOaep,
    "Aes256_Sha256_RsaPss": security_policies.SecurityPolicyAes256Sha256RsaPss,
}
_DISCOVERY_TIMEOUT_S = 30.0


class NoDiscovery(ValueError):
    pass


async def offers_of(endpoint: str, timeout_s: float) -> list[ua.EndpointDescription]:
    urls = (endpoint, endpoint.rstrip("/") + _WELL_KNOWN_PATH)
    for url in urls:
        client = Client(url, timeout=timeout_s)
        client.uaclient.pre_request_hook = None
        await client.connect_socket()
        try:
            await client.send_hello()
            await client.open_secure_channel()
            offers = await client.get_endpoints()
            await client.close_secure_channel()
            return list(offers)
        except (ua.UaError, ConnectionError, AssertionError):  # the last is a refusal that asyncua cannot read
            continue
        finally:
            client.disconnect_socket()
    raise NoDiscovery(
        f"the server gives out its certificate neither at {urls[0]} nor at {urls[1]}; "
        "export it, and pin it as security.server_certificate"
    )


class Revoked(SecurityError):
    pass


class _Secrets(NamedTuple):
    certificate: x509.Certificate
    private_key: PrivateKeyTypes
    password: str | None


def check_files(security: Security, may_wait: bool = False) -> None:
    """Everything that can be known without a server. One who may wait accepts a certificate that is not yet valid."""
    if security.policy == "None":
        return
    _check_dates(f"our certificate {security.certificate}", _read_secrets(security).certificate, may_wait)
    if security.revoked_folder:
        certificates.revocation_lists_in(security.revoked_folder)
    trusted = _trusted(security)
    if security.server_certificate:
        _check_dates("the pinned server certificate", trusted[0].fields, may_wait)
        _check_trust(trusted[0], security)


def pinned_server(security: Security) -> PeerCertificate | None:
    return certificates.read_peer_certificate(security.pins[0]) if security.pins else None


async def discovered_server(endpoint: str, security: Security, timeout_s: float) -> PeerCertificate:
    """The certificate that the server offers with our policy and mode, once it is trusted."""
    offers = {
        f"{str(offer.SecurityPolicyUri).rpartition('#')[2]} with {offer.SecurityMode.name.rstrip('_')}": offer
        for offer in reversed(await offers_of(endpoint, timeout_s))
    }
    if (wanted := f"{security.policy} with {security.mode}") not in offers:
        raise SecurityError(f"the server does not offer {wanted}; it has {', '.join(sorted(offers)) or 'nothing'}")
    if not offers[wanted].ServerCertificate:
        raise SecurityError("the server offers no certificate")
    server = certificates.peer_certificate(offers[wanted].ServerCertificate, "what the server offers as its own")
    _check_server(server, security)
    if not _is_pinned(server, _trusted(security)):
        host, uri = urlparse(endpoint).hostname or "", offers[wanted].Server.ApplicationUri
        if faults := "; and ".join(certificates.identity_faults(server.fields, host, uri)):
            raise SecurityError(
                f"{_whose(server)} is from a trusted authority, but {faults}. If it is the gateway's all the same, "
                "export it there and pin it as security.server_certificate"
            )
    return server


async def secure(client: Client, security: Security, server: PeerCertificate | None = None) -> None:
    """Prepare a client that is not yet connected. The server is asked for its certificate unless that is given."""
    if security.policy == "None":
        return
    secrets = _read_secrets(security)
    _check_dates(f"our certificate {security.certificate}", secrets.certificate)
    server = server or await discovered_server(client.server_url.geturl(), security, _DISCOVERY_TIMEOUT_S)
    _check_server(server, security)
    client.application_uri = certificates.application_uri(secrets.certificate)
    mode = ua.MessageSecurityMode[security.mode]
    client.security_policy = _POLICIES[security.policy](server.fields, secrets.certificate, secrets.private_key, mode)
    client.uaclient.set_security(client.security_policy)
    # asyncua reads only strict DER, while the server must get its certificate back as it made it.
    client.security_policy.peer_certificate = server.der
    client._encrypt_password = partial(_encrypted_password, client, server.fields)
    if security.user and secrets.password:
        client.set_user(security.user)
        client.set_password(secrets.password)


def check_password_stays_secret(client: Client, security: Security) -> None:
    """For a session that is created and not yet activated, since only then is the server's way of login known."""
    if security.user and security.mode == "Sign":
        login = client.server_policy(ua.UserTokenType.UserName)
        if login.SecurityPolicyUri == security_policies.SecurityPolicyNone.URI:
            raise SecurityError('the server wants the password unencrypted; set security.mode = "SignAndEncrypt"')


def check_revocation(server: PeerCertificate, security: Security) -> list[str]:
    """Returns what is doubtful about the lists themselves."""
    if not security.revoked_folder:
        return []
    lists, trusted = (
        certificates.revocation_lists_in(security.revoked_folder),
        [one.fields for one in _trusted(security)],
    )
    chain = certificates.verified_chain(server.fields, server.issuers, trusted) or [server.fields]
    if path := certificates.revoking_file(chain, trusted, lists):
        raise Revoked(f"{_whose(server)} is revoked: see {path}")
    return list(certificates.doubts_of(lists, [*chain, *trusted]))


def password_of(security: Security) -> str | None:
    return read_password(security.password_file, security.password_env) if security.user else None


def read_password(file: Path | None, variable: str | None) -> str:
    if file:
        password = certificates.read_small(file).decode("utf-8-sig", "replace").rstrip("\r\n")
    else:
        password = os.environ.get(variable or "", "")
    if not password:
        raise SecurityError(f"no password in {file or f'the environment variable {variable}'}")
    return password


def _encrypted_password(client: Client, server: x509.Certificate, password: str, policy_uri: str) -> tuple[bytes, str]:
    secret = ua.ua_binary.Primitives.Bytes.pack(password.encode() + (client._server_nonce or b""))
    encrypted, algorithm = security_policies.encrypt_asymmetric(server.public_key(), secret, policy_uri)
    return encrypted, algorithm


def _check_dates(whose: str, certificate: x509.Certificate, may_wait: bool = False) -> None:
    now = datetime.now(UTC)
    if problem := certificates.date_problem(
        certificate, max(now, certificate.not_valid_before_utc) if may_wait else now
    ):
        raise SecurityError(f"{whose} {problem}")


def _read_secrets(security: Security) -> _Secrets:
    """Read at each connection, so that a renewed certificate or password needs no restart."""
    assert security.certificate
    assert security.private_key
    certificate = certificates.read_certificate(security.certificate)
    certificates.application_uri(certificate)
    data = certificates.read_small(security.private_key)
    try:
        key = _private_key(data)
    except (ValueError, TypeError):
        raise SecurityError(f"{security.private_key} is not a private key without a passphrase") from None
    if key.public_key() != certificate.public_key():
        raise SecurityError(f"{security.private_key} is not the key of {security.certificate}")
    return _Secrets(certificate, key, password_of(security))


@lru_cache(maxsize=4)
def _private_key(data: bytes) -> PrivateKeyTypes:
    """Validating one takes most of a scan, and a server that is down is tried again and again."""
    load = serialization.load_pem_private_key if b"-----BEGIN" in data else serialization.load_der_private_key
    return load(data, None)


def _trusted(security: Security) -> list[PeerCertificate]:
    if pinned := pinned_server(security):
        return [pinned]
    assert security.trusted_folder
    if not (files := certificates.certificate_files(security.trusted_folder)):
        raise SecurityError(f"{security.trusted_folder} holds no .pem or .der certificate")
    return [certificates.read_peer_certificate(path) for path in files]


def _check_server(server: PeerCertificate, security: Security) -> None:
    _check_dates("the server's certificate", server.fields)
    _check_trust(server, security)


def _check_trust(server: PeerCertificate, security: Security) -> None:
    trusted = _trusted(security)
    authorities = [known.fields for known in trusted] if security.trusted_folder else []
    is_vouched_for = authorities and certificates.verified_chain(server.fields, server.issuers, authorities)
    if not (is_vouched_for or _is_pinned(server, trusted)):
        where = security.server_certificate or security.trusted_folder
        raise SecurityError(f"{_whose(server)} is not trusted: see {where}")
    check_revocation(server, security)


def _is_pinned(server: PeerCertificate, trusted: list[PeerCertificate]) -> bool:
    """A copy of it in the trusted folder is a pin too."""
    return any(server.der == known.der for known in trusted)


def _whose(server: PeerCertificate) -> str:
    return f"the server's certificate, thumbprint {certificates.thumbprint(server.der)},"
