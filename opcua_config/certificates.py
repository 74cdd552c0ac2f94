"""Application certificates: making one, reading one, and telling whether it is to be trusted."""

import base64
import hashlib
import ipaddress
import re
import socket
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any, NamedTuple

from asn1crypto.x509 import Certificate
from asyncua.crypto.truststore import TrustStore
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import rsa
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID
from cryptography.x509.verification import Store, VerificationError

_SIZE_LIMIT_BYTES = 100_000
_LONGEST_CHAIN = 8
_PEM_BLOCK = re.compile(rb"-----BEGIN ([A-Z0-9 ]+)-----([A-Za-z0-9+/=\s]+)-----END")

# OPC 10000-6, 6.2.2: a self-signed application certificate has keyCertSign, and yet is no authority.
_KEY_USAGE = x509.KeyUsage(
    digital_signature=True,
    content_commitment=True,
    key_encipherment=True,
    data_encipherment=True,
    key_agreement=False,
    key_cert_sign=True,
    crl_sign=False,
    encipher_only=False,
    decipher_only=False,
)
_LIST_LIMIT_BYTES = 10_000_000
_LEAST_KEY_BITS = 2048  # in every policy that we offer

Certificates = Sequence[x509.Certificate]
RevocationList = tuple[Path, x509.CertificateRevocationList]


class Identity(NamedTuple):
    certificate_pem: str
    private_key_pem: str


class PeerCertificate(NamedTuple):
    """Another maker's certificate, which need not be strict DER."""

    der: bytes  # as its maker encoded it: what is compared, signed and sent
    fields: x509.Certificate  # without its extensions, if they could not be read
    issuers: tuple[x509.Certificate, ...] = ()  # that came after it


def make_identity(name: str, application_uri: str, days: int, organization: str | None = None) -> Identity:
    key, host, now = rsa.generate_private_key(65537, 2048), socket.gethostname(), datetime.now(UTC)
    subject = x509.Name(
        [
            x509.NameAttribute(NameOID.COMMON_NAME, name),
            x509.NameAttribute(NameOID.ORGANIZATION_NAME, organization or host),
        ]
    )
    serial, key_id = x509.random_serial_number(), x509.SubjectKeyIdentifier.from_public_key(key.public_key())
    builder = x509.CertificateBuilder(subject, subject, key.public_key(), serial, now, now + timedelta(days=days))
    for extension in (
        key_id,
        x509.AuthorityKeyIdentifier(key_id.digest, [x509.DirectoryName(subject)], serial),
        x509.SubjectAlternativeName([x509.UniformResourceIdentifier(application_uri), x509.DNSName(host)]),
        x509.BasicConstraints(ca=False, path_length=None),
        _KEY_USAGE,
        x509.ExtendedKeyUsage([ExtendedKeyUsageOID.CLIENT_AUTH, ExtendedKeyUsageOID.SERVER_AUTH]),
    ):
        builder = builder.add_extension(extension, critical=False)
    pem = serialization.Encoding.PEM
    return Identity(
        builder.sign(key, hashes.SHA256()).public_bytes(pem).decode(),
        key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()).decode(),
    )


def read_small(path: Path, limit_bytes: int = _SIZE_LIMIT_BYTES) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(limit_bytes)
    except OSError as error:
        raise ValueError(f"{path} cannot be read: {error.strerror}") from None


def der_blocks(data: bytes, label: str) -> list[bytes]:
    """What a file in PEM form holds under this label; any other file is one block of DER."""
    if b"-----BEGIN" not in data:
        return [data]
    return [base64.b64decode(text) for found, text in _PEM_BLOCK.findall(data) if found.decode().endswith(label)]


def read_certificate(path: Path) -> x509.Certificate:
    data = read_small(path)
    try:
        return x509.load_pem_x509_certificate(data) if b"-----BEGIN" in data else x509.load_der_x509_certificate(data)
    except ValueError:
        raise ValueError(f"{path} is not a certificate in PEM or DER form") from None


def read_peer_certificate(path: Path) -> PeerCertificate:
    data = read_small(path)
    try:
        first, *_ = der_blocks(data, "CERTIFICATE")
    except ValueError:
        first = b""
    return peer_certificate(first, str(path))


def peer_certificate(chain: bytes, source: str) -> PeerCertificate:
    """A chain, the holder's own first. Some PLCs spell out default values in its extensions, which DER forbids."""
    try:
        certificate = Certificate.load(chain)
        encoded = certificate.dump()
        del certificate["tbs_certificate"]["extensions"]  # it keeps its names, dates and key
        bare = certificate.dump()
    except (ValueError, TypeError):
        raise ValueError(f"{source} is not a certificate in PEM or DER form") from None
    for form in (encoded, bare):
        try:
            return PeerCertificate(encoded, x509.load_der_x509_certificate(form), _issuers(chain[len(encoded) :]))
        except (ValueError, x509.InvalidVersion) as error:
            fault = error
    raise ValueError(f"{source} is not in strict DER, and cannot be read ({fault}); have the server's issued anew")


def _issuers(rest: bytes) -> tuple[x509.Certificate, ...]:
    issuers: list[x509.Certificate] = []
    with suppress(ValueError, x509.InvalidVersion):  # the chain ends at what cannot be read
        while len(issuers) < _LONGEST_CHAIN:
            issuers.append(x509.load_der_x509_certificate(encoded := Certificate.load(rest).dump()))
            rest = rest[len(encoded) :]
    return tuple(issuers)


def certificate_files(folder: Path) -> list[Path]:
    return [path for path in sorted(folder.glob("*")) if path.suffix.lower() in (".pem", ".der")]


def certificates_in(folder: Path) -> list[x509.Certificate]:
    return [read_certificate(path) for path in certificate_files(folder)]


def der(certificate: x509.Certificate) -> bytes:
    return certificate.public_bytes(serialization.Encoding.DER)


def thumbprint(certificate_der: bytes) -> str:
    """SHA-1, because that is what OPC UA servers show in their trust lists."""
    return hashlib.sha1(certificate_der, usedforsecurity=False).hexdigest().upper()


def application_uri(certificate: x509.Certificate) -> str:
    try:
        names = certificate.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
        return names.get_values_for_type(x509.UniformResourceIdentifier)[0]
    except (x509.ExtensionNotFound, IndexError):
        raise ValueError("the certificate has no application URI, which OPC UA requires") from None


def date_problem(certificate: x509.Certificate, now: datetime | None = None) -> str:
    """Empty while the certificate is valid."""
    now = now or datetime.now(UTC)
    if now > certificate.not_valid_after_utc:
        return f"expired on {certificate.not_valid_after_utc:%Y-%m-%d}"
    if now < certificate.not_valid_before_utc:
        return f"is not valid until {certificate.not_valid_before_utc:%Y-%m-%d %H:%M} UTC; check both clocks"
    return ""


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.casefold() == "localhost"


# Whether a certificate that an authority issued is the gateway's, and whether that authority has revoked it.


def verified_chain(certificate: x509.Certificate, sent: Certificates, trusted: Certificates) -> Certificates:
    """From the certificate up to a trusted authority, through any that the server sent. Empty if there is no way."""
    rules = TrustStore([], []).policy_builder  # the library's own rules are the web's, which OPC UA does not follow
    try:
        return [*rules.store(Store([*trusted])).build_client_verifier().verify(certificate, [*sent]).chain]
    except VerificationError:
        return []


def identity_faults(certificate: x509.Certificate, host: str, application_uri: str) -> Iterator[str]:
    """An authority vouches for many machines. OPC 10000-6, 6.2.2, says what shows that this one is the server."""
    found: dict[type, Any] = {type(extension.value): extension.value for extension in certificate.extensions}
    names = found.get(x509.SubjectAlternativeName, ())
    hosts = [str(name.value) for name in names if isinstance(name, x509.DNSName | x509.IPAddress)]
    uris = [name.value for name in names if isinstance(name, x509.UniformResourceIdentifier)]
    if host.casefold() not in map(str.casefold, hosts):
        yield f"is for host {', '.join(hosts) or 'none'}, not for {host}"
    if application_uri not in uris:
        yield f"has application URI {', '.join(uris) or 'none'}, where the server says {application_uri}"
    if ExtendedKeyUsageOID.SERVER_AUTH not in found.get(x509.ExtendedKeyUsage, ()):
        yield "is not for use by a server: its extended key usage lacks serverAuth"
    if not ((usage := found.get(x509.KeyUsage)) and usage.digital_signature and usage.key_encipherment):
        yield "has a key usage without digitalSignature and keyEncipherment"
    if (bits := getattr(certificate.public_key(), "key_size", 0)) < _LEAST_KEY_BITS:
        yield f"has a key of {bits} bits, under {_LEAST_KEY_BITS}"


def revocation_lists_in(folder: Path) -> list[RevocationList]:
    """A file that cannot be read as a list is an error, since it may be the one that names the server."""
    try:
        paths = sorted(folder.iterdir())
    except OSError as error:
        raise ValueError(f"revoked_folder {folder} cannot be read: {error.strerror}") from None
    return [(path, one) for path in paths for one in _read_lists(path)]


def revoking_file(chain: Certificates, known: Certificates, lists: list[RevocationList]) -> Path | None:
    """The file that revokes a certificate of this chain, or a known authority above it."""
    links = [*chain]
    for link in links:
        links += [above for above in known if above.subject == link.issuer and above not in links]
    for path, one in lists:
        named = (link for link in links if link.issuer == one.issuer)
        is_named = any(one.get_revoked_certificate_by_serial_number(link.serial_number) is not None for link in named)
        if is_named and not _is_forged(one, [*links, *known]):
            return path
    return None


def doubts_of(lists: list[RevocationList], known: Certificates) -> Iterator[str]:
    """An old list still counts, but may lack a name."""
    for path, one in lists:
        if _is_forged(one, known):
            yield f"{path} is not signed by its authority, and does not count"
        elif one.next_update_utc and one.next_update_utc < datetime.now(UTC):
            yield f"{path} was due for renewal on {one.next_update_utc:%Y-%m-%d}"


def _is_forged(one: x509.CertificateRevocationList, known: Certificates) -> bool:
    """Beside a pin we may hold no authority to check it by. It is then believed, which can only keep a server out."""
    keys: list[Any] = [authority.public_key() for authority in known if authority.subject == one.issuer]
    return bool(keys) and not any(map(one.is_signature_valid, keys))


def _read_lists(path: Path) -> list[x509.CertificateRevocationList]:
    data = read_small(path, _LIST_LIMIT_BYTES)
    try:
        lists = [x509.load_der_x509_crl(block) for block in der_blocks(data, "CRL")]
    except (ValueError, x509.InvalidVersion):
        lists = []
    if not lists:
        raise ValueError(
            f"{path} is not a revocation list in PEM or DER form, and revoked_folder may hold nothing else"
        )
    return lists
