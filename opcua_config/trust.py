"""Whether a certificate that an authority issued is the gateway's, and whether that authority has revoked it."""

from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from asyncua.crypto.truststore import TrustStore
from cryptography import x509
from cryptography.x509.oid import ExtendedKeyUsageOID
from cryptography.x509.verification import Store, VerificationError

from opcua_config.certificates import der_blocks, read_small

_LIST_LIMIT_BYTES = 10_000_000
_LEAST_KEY_BITS = 2048  # in every policy that we offer

Certificates = Sequence[x509.Certificate]
RevocationList = tuple[Path, x509.CertificateRevocationList]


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
