"""A page that the mill's network may reach. The test itself stays on loopback."""

import socket
import ssl

import aiohttp
import pytest
from aiohttp import web

from opcua_config.certificates import make_identity
from plantctl.console.access import guarded_application, serving
from plantctl.console.listening import Tokens, tls_context
from plantctl.settings import PageSettings, load_settings
from plantctl.userio.errors import InputError


def test_off_loopback_there_is_no_page_without_tls(tmp_path):
    (path := tmp_path / "settings.toml").write_text('[page]\nhost = "0.0.0.0"')
    with pytest.raises(InputError, match="needs TLS"):
        load_settings(path)
    with pytest.raises(InputError, match="not a matching pair"):
        tls_context(PageSettings(certificate=path, private_key=path))


async def test_off_loopback_reading_needs_a_token_too(tmp_path):
    identity, files = make_identity("page", "urn:page", 1), (tmp_path / "page.pem", tmp_path / "page.key")
    for path, text in zip(files, identity, strict=True):
        path.write_text(text)
    page = PageSettings(host="0.0.0.0", names=["Boiler1.example"], certificate=files[0], private_key=files[1])
    application = guarded_application(page, Tokens("for-changes", "for-reading"))

    async def answer(_):
        return web.Response()

    application.add_routes([web.get("/metrics", answer)])
    trust = ssl.create_default_context(cafile=files[0])
    trust.check_hostname = False
    trust.verify_flags &= ~ssl.VERIFY_X509_STRICT  # an OPC UA certificate signs itself, and yet is no authority
    with socket.create_server(("127.0.0.1", 0)) as listener:
        url = f"https://127.0.0.1:{listener.getsockname()[1]}/metrics"
        async with serving(application, listener, tls_context(page)), aiohttp.ClientSession() as client:
            for token, status in (("wrong", 401), ("for-reading", 200), ("for-changes", 200)):
                headers = {"Authorization": f"Bearer {token}", "Host": "boiler1.example", "Connection": "close"}
                async with client.get(url, headers=headers, ssl=trust) as response:
                    assert response.status == status
