"""Certificates for tests."""

from datetime import UTC, datetime, timedelta

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization

from opcua_config import certificates


def client_identity(folder, name="test"):
    """The `[security]` keys of a new identity in `folder`."""
    folder.mkdir(parents=True, exist_ok=True)
    made = certificates.make_identity(name, "urn:test:plantctl", days=2)
    (folder / "client.pem").write_text(made.certificate_pem)
    (folder / "client.key.pem").write_text(made.private_key_pem)
    (folder / "client.der").write_bytes(certificates.der(certificates.read_certificate(folder / "client.pem")))
    return {"certificate": folder / "client.pem", "private_key": folder / "client.key.pem"}


def reissued(certificate_path, key_path, days_left, issuer_path=None, days_old=30, is_authority=False, **changes):
    """The same certificate in PEM with other dates, signed with `key_path`. `changes` are by extension."""
    old, now = certificates.read_certificate(certificate_path), datetime.now(UTC)
    issuer = certificates.read_certificate(issuer_path or certificate_path).subject
    builder = x509.CertificateBuilder(
        issuer, old.subject, changes.get("key", old.public_key()), x509.random_serial_number()
    )
    builder = builder.not_valid_before(now - timedelta(days=days_old)).not_valid_after(now + timedelta(days=days_left))
    for kind in (x509.SubjectAlternativeName, x509.KeyUsage, x509.ExtendedKeyUsage):
        if value := changes.get(kind.__name__, old.extensions.get_extension_for_class(kind).value):
            builder = builder.add_extension(value, critical=False)
    builder = builder.add_extension(x509.BasicConstraints(is_authority, None), critical=True)
    return builder.sign(_key(key_path), hashes.SHA256()).public_bytes(serialization.Encoding.PEM)


def authority(folder, name, above=None):
    """An identity that may issue certificates, itself issued by `above` if that is given."""
    own = client_identity(folder / name, name)
    signer = above or own
    pem = reissued(own["certificate"], signer["private_key"], 2, signer["certificate"], is_authority=True)
    own["certificate"].write_bytes(pem)
    return own


def revocation_list(issuer, revoked_path, encoding="DER", days_left=1):
    now, serial = datetime.now(UTC), certificates.read_certificate(revoked_path).serial_number
    name = certificates.read_certificate(issuer["certificate"]).subject
    builder = x509.CertificateRevocationListBuilder().issuer_name(name).last_update(now - timedelta(days=9))
    builder = builder.add_revoked_certificate(x509.RevokedCertificateBuilder(serial, now).build())
    signed = builder.next_update(now + timedelta(days=days_left)).sign(_key(issuer["private_key"]), hashes.SHA256())
    return signed.public_bytes(getattr(serialization.Encoding, encoding))


def _key(path):
    return serialization.load_pem_private_key(path.read_bytes(), None, unsafe_skip_rsa_key_validation=True)
