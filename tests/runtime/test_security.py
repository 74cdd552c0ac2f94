import shutil
import socket
from dataclasses import replace
from ipaddress import ip_address
from types import SimpleNamespace

import pytest
import pytest_asyncio
from asyncua import ua
from asyncua.common.utils import ServiceError
from asyncua.crypto import security_policies
from asyncua.server.uaprocessor import UaProcessor
from asyncua.ua.ua_binary import uatcp_to_binary
from cryptography import x509
from cryptography.hazmat.primitives.asymmetric import rsa
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from opcua_config import certificates
from opcua_config.security import check_files
from opcua_config.security_settings import Security, SecurityError
from opcua_config.simulator import PRODUCT_URI
from opcua_config.site import SiteMap
from plantctl.commands import service as certificate_command
from plantctl.commission.probe.result import probed
from plantctl.settings import Configuration, Settings, load_settings
from plantctl.userio.errors import InputError
from sim_plant.hil.access import Access
from tests.support.commands import plantctl
from tests.support.pki import authority, client_identity, reissued, revocation_list
from tests.support.proxy import Proxy
from tests.support.stepped import Hosted, SteppedService

PASSWORD = "s3cret-bagasse"
URI, HERE = x509.UniformResourceIdentifier(PRODUCT_URI), x509.IPAddress(ip_address("127.0.0.1"))
NAMED = {"SubjectAlternativeName": x509.SubjectAlternativeName([URI, HERE])}
on_the_server = pytest.mark.asyncio(loop_scope="module")


async def offer_more(server):
    kinds = ua.SecurityPolicyType
    more = [kinds.Aes128Sha256RsaOaep_SignAndEncrypt, kinds.Basic256Sha256_Sign]
    server.set_security_policy([*server._security_policy, *more])


@pytest_asyncio.fixture(scope="module", loop_scope="module")
async def plant(tmp_path_factory):
    pki = tmp_path_factory.mktemp("pki")
    async with Hosted(access=Access(pki, "plantctl", PASSWORD), prepare=offer_more) as hosted:
        hosted.pki = pki
        yield hosted


@pytest.fixture
def good(plant, tmp_path, monkeypatch):
    identity = client_identity(tmp_path)
    shutil.copy(identity["certificate"], plant.pki / "trusted" / "client.pem")
    monkeypatch.setenv("GATEWAY_PASSWORD", PASSWORD)
    login = {"user": "plantctl", "password_env": "GATEWAY_PASSWORD"}
    return {"policy": "Basic256Sha256", "server_certificate": plant.pki / "server.pem", **identity, **login}


async def outcome(plant, security, endpoint=None):
    """Why there is no link, or None."""
    async with SteppedService(plant, endpoint, security=security) as service:
        await service.run(0.2)
    assert PASSWORD not in repr(service.events)
    return service.last.link and service.last.link.text


def show_certificate(plant, monkeypatch, der):
    """Has the server use these bytes as its certificate. They must hold its key."""
    for policy in plant.server.opcua._policies:
        monkeypatch.setattr(policy, "certificate", SimpleNamespace(public_bytes=lambda _: der))
    for offer in plant.server.opcua.iserver.endpoints:
        monkeypatch.setattr(offer, "ServerCertificate", der)


def der_in(path):
    return certificates.der(certificates.read_certificate(path))


def trusting(folder, *files):
    (trusted := folder / "trusted").mkdir()
    for number, file in enumerate(files):
        shutil.copy(file, trusted / f"{number}{file.suffix}")
    return {"server_certificate": None, "trusted_folder": trusted}


@on_the_server
@pytest.mark.parametrize(
    ("policy", "mode"),
    [
        ("Basic256Sha256", "SignAndEncrypt"),
        ("Aes128_Sha256_RsaOaep", "SignAndEncrypt"),
        ("Aes256_Sha256_RsaPss", "SignAndEncrypt"),
        ("Basic256Sha256", "Sign"),
    ],
)
async def test_a_secured_handover(plant, good, policy, mode):
    async with SteppedService(plant, security=good | {"policy": policy, "mode": mode}) as service:
        await service.hand_over()
        in_use = service.service.link.gateway.session.client.security_policy
    assert in_use.URI.rpartition("#")[2] == policy
    assert in_use.Mode.name == mode


@on_the_server
async def test_a_channel_that_only_signs_never_carries_a_plain_password(plant, good, monkeypatch):
    for offer in plant.server.opcua.iserver.endpoints:
        plain = replace(offer.UserIdentityTokens[0], SecurityPolicyUri=security_policies.SecurityPolicyNone.URI)
        monkeypatch.setattr(offer, "UserIdentityTokens", [plain])
    sent = []
    async with Proxy(plant.port) as proxy:
        proxy.stall_when = sent.append
        said = await outcome(plant, good | {"mode": "Sign"}, proxy.endpoint)
    assert PASSWORD.encode() not in b"".join(sent)
    assert "wants the password unencrypted" in said
    assert plant.sessions() == 0


@on_the_server
async def test_a_trusted_folder_in_place_of_a_pin(plant, good, tmp_path):
    (trusted := tmp_path / "trusted").mkdir()
    shutil.copy(good["certificate"], trusted)
    security = good | {"server_certificate": None, "trusted_folder": trusted}
    assert "is not trusted" in await outcome(plant, security)
    shutil.copy(plant.pki / "server.pem", trusted)
    async with SteppedService(plant, security=security) as service:
        await service.until_ready()


@on_the_server
async def test_an_authority_vouches_for_a_server_until_it_revokes_it(plant, good, tmp_path, monkeypatch):
    root = authority(tmp_path, "root")
    issuer = authority(tmp_path, "issuer", above=root)
    (revoked := tmp_path / "revoked").mkdir()
    security = good | trusting(tmp_path, root["certificate"], issuer["certificate"]) | {"revoked_folder": revoked}
    issued = tmp_path / "issued.pem"

    for signer, is_trusted in ((good, False), (issuer, True)):
        issued.write_bytes(reissued(plant.pki / "server.pem", signer["private_key"], 1, issuer["certificate"], **NAMED))
        show_certificate(plant, monkeypatch, der_in(issued))
        said = await outcome(plant, security)
        assert said is None if is_trusted else "is not trusted" in said

    (revoked / "same-serial.crl").write_bytes(revocation_list(root, issued))
    assert await outcome(plant, security) is None
    for name, content in {
        "issuer [AB12].crl": revocation_list(issuer, issued),
        "two.CRL": revocation_list(root, issued, "PEM") + revocation_list(issuer, issued, "PEM"),
        "a.crl.txt": revocation_list(issuer, issued),
        "old": revocation_list(issuer, issued, days_left=-1),
        "root.der": revocation_list(root, issuer["certificate"]),
    }.items():
        (revoked / name).write_bytes(content)
        assert f"is revoked: see {revoked / name}" in await outcome(plant, security)
        (revoked / name).unlink()

    (revoked / "issuer.crl").write_bytes(revocation_list(issuer, issued))
    assert "is revoked" in await outcome(plant, good | {"server_certificate": issued, "revoked_folder": revoked})


@on_the_server
async def test_revocation_lists_that_cannot_be_read_are_refused(plant, good, tmp_path):
    security = good | trusting(tmp_path, plant.pki / "server.pem") | {"revoked_folder": tmp_path / "revoked"}

    async def assert_refused(words):
        with pytest.raises(ValueError, match=words):
            check_files(Security(**security))
        assert words in await outcome(plant, security)

    await assert_refused("revoked cannot be read: No such file")
    (tmp_path / "revoked").mkdir()
    (tmp_path / "revoked" / "cut.crl").write_bytes(revocation_list(good, good["certificate"])[:-1])
    await assert_refused("cut.crl is not a revocation list")
    (tmp_path / "revoked" / "cut.crl").rename(tmp_path / "revoked" / "cut.txt")
    await assert_refused("cut.txt is not a revocation list")


@pytest.fixture
def logins(plant, monkeypatch):
    """The passwords that reach the server."""
    tried, get_user = [], Access.get_user
    monkeypatch.setattr(Access, "get_user", lambda *given, **by: tried.append(by["password"]) or get_user(*given, **by))
    return tried


@pytest.fixture
def issuing(plant, good, tmp_path, monkeypatch):
    """The server shows a certificate from an issuer under a root that we trust, and sends the issuer's with it."""
    root = authority(tmp_path, "root")
    issuer, path = authority(tmp_path, "issuer", above=root), tmp_path / "issued.pem"

    def issue(**changes):
        path.write_bytes(
            reissued(plant.pki / "server.pem", issuer["private_key"], 1, issuer["certificate"], **NAMED | changes)
        )
        show_certificate(plant, monkeypatch, der_in(path))
        for offer in plant.server.opcua.iserver.endpoints:
            monkeypatch.setattr(offer, "ServerCertificate", der_in(path) + der_in(issuer["certificate"]))

    (revoked := tmp_path / "revoked").mkdir()
    security = good | trusting(tmp_path, root["certificate"]) | {"revoked_folder": revoked}
    return SimpleNamespace(issue=issue, path=path, root=root, issuer=issuer, security=security, revoked=revoked)


@on_the_server
async def test_another_machine_of_the_same_authority_is_not_sent_the_password(plant, good, issuing, logins):
    names = x509.SubjectAlternativeName
    for changes, words in (
        ({"key": rsa.generate_private_key(65537, 1024).public_key()}, "a key of 1024 bits"),
        ({"SubjectAlternativeName": names([URI, x509.DNSName("printer")])}, "for host printer, not for 127.0.0.1"),
        ({"SubjectAlternativeName": names([HERE])}, "application URI none"),
        ({"KeyUsage": None}, "key usage without"),
        ({"ExtendedKeyUsage": x509.ExtendedKeyUsage([ExtendedKeyUsageOID.CLIENT_AUTH])}, "lacks serverAuth"),
    ):
        issuing.issue(**changes)
        said = await outcome(plant, issuing.security)
        assert words in said
        assert "pin it" in said
    assert logins == []
    assert await outcome(plant, good | {"server_certificate": issuing.path}) is None


@on_the_server
async def test_the_lists_are_judged_and_reread_while_the_link_is_up(plant, issuing):
    issuing.issue()
    forger = issuing.issuer | {"private_key": issuing.root["private_key"]}
    (issuing.revoked / "forged.crl").write_bytes(revocation_list(forger, issuing.path))
    (issuing.revoked / "old.crl").write_bytes(revocation_list(issuing.root, issuing.path, days_left=-1))
    async with SteppedService(plant, security=issuing.security) as ours:
        await ours.until_ready()
        (warning,) = ours.service.link.warnings()
        assert "forged.crl is not signed by its authority" in warning.text
        assert "old.crl was due for renewal" in warning.text
        (issuing.revoked / "new.crl").write_bytes(revocation_list(issuing.root, issuing.issuer["certificate"]))
        ours.clock.ticks += 600
        await ours.run(1.5)
        assert "is revoked" in ours.last.link.text


@on_the_server
async def test_a_wrong_password_is_tried_once_in_half_an_hour_and_a_new_one_at_once(plant, good, tmp_path, logins):
    (file := tmp_path / "password").write_text("mistyped")
    async with SteppedService(plant, security=good | {"password_env": None, "password_file": file}) as ours:
        await ours.run(10)
        assert logins == ["mistyped"]
        assert ours.last.link.kind == "login"
        for minutes, tries in ((29, 1), (1, 2)):
            ours.clock.ticks += 600 * minutes
            await ours.run(1)
            assert len(logins) == tries
        file.write_text(PASSWORD)
        await ours.until(lambda: not ours.last.link, within_s=0.7)


@on_the_server
async def test_a_login_that_is_answered_by_hanging_up_gets_two_tries(plant, good, monkeypatch):
    tries = []
    monkeypatch.setattr(Access, "get_user", lambda *_, **by: tries.append(1) or plant.server.connections.cut())
    async with SteppedService(plant, security=good) as ours:
        await ours.run(10)
    assert len(tries) == 2


@on_the_server
async def test_a_refused_time_stamp_gets_advice_on_the_clocks(plant, good, monkeypatch):
    def refuse(*_, **by):
        raise ServiceError(ua.StatusCodes.BadInvalidTimestamp)

    monkeypatch.setattr(Access, "get_user", refuse)
    config = Configuration(Settings(endpoint=plant.endpoint, security=good), SiteMap())
    (problem,) = (await probed(config, 0.1, False, print))["problems"]
    assert "compare its clock" in problem["problem"]
    assert problem["action"] == "Compare the clocks."


def test_each_server_of_a_pair_has_its_own_pin(tmp_path):
    def servers(endpoints, pins, override=None):
        keys = 'policy = "Basic256Sha256"\ncertificate = "c"\nprivate_key = "k"'
        (path := tmp_path / "boiler.toml").write_text(
            f"endpoint = {endpoints}\n[security]\n{keys}\nserver_certificate = {pins!r}"
        )
        return [(one.endpoint, one.security.server_certificate) for one in load_settings(path, override).servers]

    a, b = pair = ["opc.tcp://a:4840", "opc.tcp://b:4840"]
    assert servers(pair, ["a.der", "b.der"]) == [(a, tmp_path / "a.der"), (b, tmp_path / "b.der")]
    assert servers(pair, "both.der") == [(a, tmp_path / "both.der"), (b, tmp_path / "both.der")]
    assert servers(pair, ["a.der", "b.der"], override=b) == [(b, tmp_path / "b.der")]
    for endpoints, pins, words in (
        ([a], ["a", "b"], "2 files, for 1"),
        ([a, a], "a", "each once"),
        ([], "a", "from 1"),
    ):
        with pytest.raises(InputError, match=words):
            servers(endpoints, pins)


@pytest.fixture
def takes_no_unsecured_channel(monkeypatch):
    """As Eclipse Milo does: only at the paths in the list that this returns."""
    open_paths, process = [], UaProcessor.process

    async def screened(self, header, body):
        data = bytes(body.copy())
        if header.MessageType == ua.MessageType.Hello:
            self.is_open_path = data.endswith(tuple(open_paths))
        elif header.MessageType == ua.MessageType.SecureOpen and b"#None" in data and not self.is_open_path:
            refusal = ua.ErrorMessage(ua.StatusCode(ua.StatusCodes.BadSecurityChecksFailed), "no matching endpoint")
            self._transport.write(uatcp_to_binary(ua.MessageType.Error, refusal))
            return False
        return await process(self, header, body)

    monkeypatch.setattr(UaProcessor, "process", screened)
    return open_paths


@on_the_server
async def test_a_server_that_hides_its_discovery(plant, good, tmp_path, takes_no_unsecured_channel):
    unpinned = good | trusting(tmp_path, plant.pki / "server.pem")
    assert await outcome(plant, good) is None
    assert "pin it as security.server_certificate" in await outcome(plant, unpinned)
    assert "does not accept this security.policy" in await outcome(plant, {})
    takes_no_unsecured_channel.append(b"/discovery")
    assert await outcome(plant, unpinned) is None


@on_the_server
async def test_a_server_certificate_that_is_not_strict_der(plant, good, tmp_path, monkeypatch):
    (pin := tmp_path / "strict.pem").write_bytes(reissued(plant.pki / "server.pem", plant.pki / "server.key.pem", 1))
    critical, spelled_out_default = b"\x55\x1d\x13\x01\x01\xff", b"\x55\x1d\x13\x01\x01\x00"
    (lax := tmp_path / "lax.der").write_bytes(der_in(pin).replace(critical, spelled_out_default))
    with pytest.raises(ValueError, match="EncodedDefault"):
        x509.load_der_x509_certificate(lax.read_bytes())
    show_certificate(plant, monkeypatch, lax.read_bytes())
    assert await outcome(plant, good | {"server_certificate": lax, "mode": "Sign"}) is None
    assert await outcome(plant, good | trusting(tmp_path, lax)) is None
    assert certificates.thumbprint(lax.read_bytes()) in await outcome(plant, good | {"server_certificate": pin})

    version_3, version_9 = b"\xa0\x03\x02\x01\x02", b"\xa0\x03\x02\x01\x08"
    for content, words in (
        (der_in(pin).replace(version_3, version_9), "lax.der is not in strict DER"),
        (der_in(pin)[:-1], "lax.der is not a certificate"),
        (b"", "lax.der is not a certificate"),
        (good["private_key"].read_bytes(), "lax.der is not a certificate"),
    ):
        lax.write_bytes(content)
        with pytest.raises(ValueError, match=words):
            check_files(Security(**good | {"server_certificate": lax}))


@on_the_server
async def test_a_wrong_pin_or_mode_is_named_though_the_server_only_falls_silent(plant, good):
    for change, words in (
        ({"server_certificate": good["certificate"]}, "thumbprint"),
        ({"policy": "Aes256_Sha256_RsaPss", "mode": "Sign"}, "does not offer Aes256_Sha256_RsaPss with Sign;"),
    ):
        async with Proxy(plant.port) as proxy, SteppedService(plant, proxy.endpoint, security=good | change) as ours:
            proxy.stall_when = lambda data: data.startswith(b"OPN") and b"#None" not in data
            proxy.on_held = ours.clock.expire
            await ours.until(lambda: ours.last and ours.last.link.kind == "link", within_s=5)
            assert words in ours.last.link.text


@on_the_server
async def test_each_refusal_is_told_apart(plant, good, tmp_path, monkeypatch):
    stranger = client_identity(tmp_path / "stranger")
    assert "does not trust our certificate" in await outcome(plant, good | stranger)
    assert "does not accept this security.policy" in await outcome(plant, {})

    (expired := tmp_path / "expired.pem").write_bytes(reissued(good["certificate"], good["private_key"], -1))
    assert "expired.pem expired on" in await outcome(plant, good | {"certificate": expired})

    monkeypatch.setenv("GATEWAY_PASSWORD", "wrong")
    assert "refused the user or the password" in await outcome(plant, good)
    assert plant.sessions() == 0


@on_the_server
async def test_an_expired_server_certificate(plant, good, tmp_path, monkeypatch):
    (old := tmp_path / "old.pem").write_bytes(reissued(plant.pki / "server.pem", plant.pki / "server.key.pem", -1))
    show_certificate(plant, monkeypatch, der_in(old))
    for trust in ({"server_certificate": old}, trusting(tmp_path, old)):
        assert "the server's certificate expired on" in await outcome(plant, good | trust)


@on_the_server
async def test_a_certificate_that_calls_itself_an_authority_still_works(plant, good, tmp_path):
    """Earlier releases made them so."""
    good["certificate"].write_bytes(reissued(good["certificate"], good["private_key"], 1, is_authority=True))
    shutil.copy(good["certificate"], plant.pki / "trusted" / "client.pem")
    check_files(Security(**good))
    assert await outcome(plant, good) is None


@pytest.mark.parametrize("organization", [None, "Kalamia Mill"])
def test_our_certificate_conforms_to_part_6(tmp_path, organization):
    certificate_command.certificate(tmp_path, **({"organization": organization} if organization else {}))
    made = certificates.read_certificate(tmp_path / "client.pem")
    assert not made.extensions.get_extension_for_class(x509.BasicConstraints).value.ca
    assert made.extensions.get_extension_for_class(x509.KeyUsage).value.key_cert_sign
    (named,) = made.subject.get_attributes_for_oid(NameOID.ORGANIZATION_NAME)
    assert named.value == (organization or socket.gethostname())
    with pytest.raises(InputError, match="at most 64"):
        certificate_command.certificate(tmp_path, organization="M" * 65, overwrite=True)


def test_the_certificate_command_makes_what_check_accepts_and_keeps_an_existing_key(tmp_path):
    assert plantctl("certificate", tmp_path / "pki").returncode == 0
    key = tmp_path / "pki" / "client.key.pem"
    assert key.stat().st_mode & 0o077 == 0
    before = key.read_text()
    assert plantctl("certificate", tmp_path / "pki").returncode == 2
    assert key.read_text() == before
    (config := tmp_path / "boiler.toml").write_text(
        'endpoint = "opc.tcp://gateway.example:4840"\n[security]\npolicy = "Basic256Sha256"\n'
        'certificate = "pki/client.pem"\nprivate_key = "pki/client.key.pem"\nserver_certificate = "pki/client.der"'
    )
    assert "Fit to run" in plantctl("check", "--config", config).stdout


def test_a_key_of_another_certificate_is_named(tmp_path):
    ours, other = client_identity(tmp_path), client_identity(tmp_path / "other")
    files = ours | {"private_key": other["private_key"], "server_certificate": other["certificate"]}
    with pytest.raises(SecurityError, match="is not the key of"):
        check_files(Security(policy="Basic256Sha256", **files))
