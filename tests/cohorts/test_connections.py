"""How many connections a download makes, to whom, and whom it trusts."""

import datetime
import ipaddress
import os
import ssl
import threading
import time

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from support import write_checksums

from haarbeat.cohorts.download import source, transport
from haarbeat.cohorts.download.database import Database
from haarbeat.cohorts.download.source import Download, Downloader
from haarbeat.core.errors import HaarbeatError, OfflineError

NAMES = [f"{number}.txt" for number in range(24)]


@pytest.fixture
def database(mirror, tmp_path):
    for name in NAMES:
        (mirror / "chfdb/1.0.0" / name).write_text(name)
    write_checksums(mirror / "chfdb/1.0.0")
    settings = Download(timeout_s=30, retries=0, backoff_s=0)
    return lambda: Database(Downloader(tmp_path / "store", settings), "chfdb", "1.0.0")


@pytest.fixture
def clients(server):
    """The ports that a server with lasting connections has heard from."""

    class Lasting(server.RequestHandlerClass):
        protocol_version, disable_nagle_algorithm = "HTTP/1.1", True

        def setup(self):
            super().setup()
            ports.append(self.client_address[1])

    ports, server.RequestHandlerClass = [], Lasting
    transport._session.cache_clear()
    yield ports
    transport._session(os.getpid()).close()
    transport._session.cache_clear()


def test_one_connection_serves_files_ranges_and_refusals(clients, database):
    found = database()
    found.fetch("chf01", 2500, 47_500, partial=False)
    assert found.headers(["absent"]) == {}
    found.fetch("chf02", 0, 50_000, partial=False)
    assert len(clients) == 1


def test_physionet_comes_second_and_gets_four_connections():
    first, second = source.PHYSIONET
    assert "s3" in first
    adapter = transport._session(os.getpid()).get_adapter(f"{second}/chfdb/1.0.0/RECORDS")
    assert adapter.poolmanager.connection_pool_kw == {"maxsize": 4, "block": True}


def test_files_come_side_by_side_within_a_servers_limit(server, clients, database, monkeypatch):
    monkeypatch.setattr(transport, "FEWER_CONNECTIONS", {server.url: 4})
    four, send = threading.Barrier(4, timeout=30), server.send

    def send_in_fours(handler, body):
        if handler.path.rpartition("/")[2] in NAMES[4:]:
            four.wait()
        send(handler, body)

    server.send, found = send_in_fours, database()
    assert [file.read_text() for file in found.each(found.file, NAMES, "test")] == NAMES
    assert len(clients) == 4


def test_a_later_server_hears_nothing_while_the_first_serves(server, database, monkeypatch):
    knocked, answering = [], transport.answering
    monkeypatch.setattr(transport, "answering", lambda *a: knocked.append(a[0]) or answering(*a))
    monkeypatch.setattr(source, "PHYSIONET", (server.url, f"{server.url}/second"))
    monkeypatch.delenv("PHYSIONET_MIRROR")
    database().fetch("chf01", 0, 50_000, partial=False)
    assert knocked == [[server.url]]


def test_a_failure_stops_the_other_downloads_and_keeps_their_parts(server, database, tmp_path):
    send, found = server.send, database()

    def trickle(handler, body):
        if not handler.path.endswith("chf01.dat"):
            return send(handler, body)
        send(handler, body[: transport.BLOCK])
        found.source._servers.stop.wait(30)
        send(handler, body[transport.BLOCK :])

    def work(name):
        if name != "fail":
            return found.file(name)
        while not any(part.stat().st_size for part in tmp_path.rglob("chf01.dat.part")):
            time.sleep(0.01)
        raise HaarbeatError("it failed")

    server.send = trickle
    with pytest.raises(HaarbeatError, match="it failed"):
        found.each(work, [NAMES[0], "fail", "chf01.dat"], "test")
    server.send = send
    found.file("chf01.dat")
    assert server.requests[-1][1] == f"bytes={2 * transport.BLOCK}-"


@pytest.fixture
def certificate(server, tmp_path, monkeypatch):
    """The server speaks TLS with a self-signed certificate, which is in this file."""
    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.datetime.now(datetime.UTC)
    name, day = x509.Name.from_rfc4514_string("CN=mirror"), datetime.timedelta(1)
    address = x509.SubjectAlternativeName([x509.IPAddress(ipaddress.ip_address("127.0.0.1"))])
    builder = x509.CertificateBuilder(name, name, key.public_key(), 1, now - day, now + day)
    signed = builder.add_extension(address, critical=False).sign(key, hashes.SHA256())
    pem, file = serialization.Encoding.PEM, tmp_path / "mirror.pem"
    secret = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    file.write_bytes(signed.public_bytes(pem) + secret)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(file)
    accept = server.get_request

    def accept_with_tls():
        connection, client = accept()
        return context.wrap_socket(connection, server_side=True), client

    server.get_request = accept_with_tls
    server.url = server.url.replace("http", "https")
    monkeypatch.setenv("PHYSIONET_MIRROR", server.url)
    return file


def test_a_certificate_failure_is_named_and_is_not_being_offline(
    certificate, database, haarbeat, monkeypatch, tmp_path
):
    monkeypatch.chdir(tmp_path)
    printed = haarbeat("fetch", status=1)  # 69 would send `make run` on to simulated data
    assert "certificate" in printed and "signed" in printed and "REQUESTS_CA_BUNDLE" in printed
    monkeypatch.setenv("REQUESTS_CA_BUNDLE", str(certificate))
    assert database().records == ["chf01", "chf02"]


@pytest.mark.parametrize("bundle", ["absent.pem", "mirror/chfdb/1.0.0/RECORDS"])
def test_a_wrong_bundle_is_named(certificate, database, monkeypatch, tmp_path, bundle):
    monkeypatch.setenv("REQUESTS_CA_BUNDLE", str(tmp_path / bundle))
    with pytest.raises(transport.CertificateError, match="REQUESTS_CA_BUNDLE names"):
        database().file("RECORDS")


def test_a_certificate_failure_shows_beside_a_silent_server(
    server, certificate, database, monkeypatch
):
    monkeypatch.setattr(source, "PHYSIONET", (server.url, "http://127.0.0.1:9"))
    monkeypatch.delenv("PHYSIONET_MIRROR")
    with pytest.raises(transport.CertificateError):
        database().file("RECORDS")


def test_a_silent_proxy_is_named_without_its_password(server, database, monkeypatch):
    for name in ("no_proxy", "NO_PROXY"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("http_proxy", "http://me:secret@127.0.0.1:9")
    with pytest.raises(OfflineError, match=r"through the proxy http://127\.0\.0\.1:9\."):
        database().file("RECORDS")
