"""Our own channels and apprise's meet proxies and private authorities alike."""

import re
import ssl
from contextlib import closing
from urllib.parse import urlsplit

import pytest
import trustme
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization

from notifier.base import net
from tests.support.providers import line_id, slack_path
from tests.support.sending import send, send_request
from tests.support.site import subscriber
from tests.support.waiting import wait_for
from tests.support.web import WebServer

kinds = pytest.mark.parametrize("kind", ["own", "stock"])


@pytest.fixture
def deliver(site, monkeypatch):
    monkeypatch.setattr(net, "_pool", net._pool.__wrapped__)
    monkeypatch.setattr(net, "tls_context", net.tls_context.__wrapped__)

    def deliver(kind, server):
        site.set(slack_hooks_url=server.url)
        stock = server.url.replace("http", "json")
        return send(f"slack://{slack_path()}" if kind == "own" else stock, send_request())

    return deliver


@pytest.fixture
def server(site):
    def server(answer=(200, b"ok"), **options):
        started = site.enter_context(closing(WebServer(**options)))
        started.always = answer
        return started

    return server


def plain_authority():
    """As `openssl req -x509` makes one: with no keyUsage."""
    model = trustme.CA()
    key = serialization.load_pem_private_key(model.private_key_pem.bytes(), None)
    old = x509.load_pem_x509_certificate(model.cert_pem.bytes())
    kept = [it for it in old.extensions if not isinstance(it.value, x509.KeyUsage)]
    dates = old.not_valid_before_utc, old.not_valid_after_utc
    builder = x509.CertificateBuilder(old.issuer, old.subject, key.public_key(), 1, *dates, kept)
    pem = builder.sign(key, hashes.SHA256()).public_bytes(serialization.Encoding.PEM)
    return trustme.CA.from_pem(pem, model.private_key_pem.bytes())


@pytest.fixture
def private(site, server):
    """A server under a private authority, and that authority's file."""
    authority, context = plain_authority(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert("127.0.0.1").configure_cert(context)
    return server(tls=context), site.file("ca.pem", authority.cert_pem.bytes())


@kinds
def test_a_plain_private_authority_under_python_3_13s_rules(deliver, private, monkeypatch, kind):
    def strict_context(default=ssl.create_default_context):
        context = default()
        context.verify_flags |= ssl.VERIFY_X509_STRICT
        return context

    monkeypatch.setattr(ssl, "create_default_context", strict_context)
    provider, authority = private
    assert "SSL_CERT_FILE can name" in deliver(kind, provider).cause
    monkeypatch.setenv("SSL_CERT_FILE", f"{authority}.typo")
    assert "no readable file" in deliver(kind, provider).cause
    monkeypatch.setenv("SSL_CERT_FILE", str(authority))
    assert deliver(kind, provider).verdict == "accepted"


@kinds
@pytest.mark.parametrize("exempt", ["127.0.0.1", "example.jp, 127.0.0.0/8", "*"])
def test_no_proxy(deliver, server, monkeypatch, kind, exempt):
    provider, proxy = server(), server()
    monkeypatch.setenv("HTTP_PROXY", f"http://me:hunter2@{proxy.address}")
    deliver(kind, provider)
    assert proxy.requests[0].path.startswith(provider.url)
    assert proxy.requests[0].headers["Proxy-Authorization"]
    monkeypatch.setenv("NO_PROXY", exempt)
    deliver(kind, provider)
    assert (len(proxy.requests), len(provider.requests)) == (1, 1)


def test_every_source_and_channel_goes_by_the_env_file(
    site, server, private, feed, dmdata, line, monkeypatch
):
    monkeypatch.delenv("SSL_CERT_FILE", raising=False)
    proxy, (provider, authority) = server(407), private
    site.set(sources="jma,dmdata")
    own, stock = {"line": line_id(1)}, provider.url.replace("http", "json")
    site.write_rules(subscriber("home", own, stock, "json://localhost:1"))
    site.file(".env", f"HTTP_PROXY={proxy.url}\nSSL_CERT_FILE={authority}\nNO_PROXY=localhost")
    site.submit(40)
    service = site.start("run", afresh=True)
    for name in ("jma", "dmdata", "line"):
        wait_for(lambda name=name: re.search(f"{name}.*HTTP 407", service.log))
    wait_for(lambda: provider.requests and "Connection refused" in service.log)
    assert {urlsplit(request.path).netloc for request in proxy.requests} == {
        each.address for each in (feed, dmdata, line)
    }


@kinds
@pytest.mark.parametrize(("status", "verdict"), [(407, "blocked"), (403, "retry")])
def test_a_proxys_refusal_is_named(deliver, server, private, monkeypatch, kind, status, verdict):
    proxy = server(status)
    monkeypatch.setenv("HTTPS_PROXY", f"http://me:hunter2@{proxy.address}")
    outcome = deliver(kind, private[0])
    assert (outcome.verdict, proxy.requests[0].method) == (verdict, "CONNECT")
    assert proxy.requests[0].headers["Proxy-Authorization"]
    assert [word in outcome.cause for word in ("proxy", f"{status}", "hunter2")] == [1, 1, 0]
