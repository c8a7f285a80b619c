"""What surrounds the downloads: settings, the check, proxies, certificates and the tests' seal."""

import os
import socket
import ssl
import subprocess
import sys
from datetime import UTC, datetime, timedelta
from ipaddress import ip_address
from typing import get_args
from urllib.request import proxy_bypass

import httpx
import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from smokecast import InputError
from smokecast.core import downloads
from smokecast.core.settings import FetchSettings, Settings, parse
from smokecast.core.settings.fetch import SourceName
from smokecast.fetching import catalogue, check, client
from smokecast.service import proxies, serve
from tests.support import ROOT
from tests.support.commands import cli
from tests.support.fetching import Fetcher
from tests.support.offline import sitecustomize
from tests.support.replay import FAULT, answer, edited, replaying


@pytest.fixture
def replay(tmp_path, monkeypatch):
    """The working directory is a project whose addresses are all this server's."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "data").mkdir()
    with replaying() as replay:
        (tmp_path / "data" / "smokecast.toml").write_text(replay.settings())
        yield replay


@pytest.fixture
def proxy(monkeypatch):
    with replaying() as proxy:
        for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
            monkeypatch.delenv(name)
        monkeypatch.setenv("HTTP_PROXY", proxy.url)
        yield proxy


@pytest.mark.parametrize(
    ("names", "settings", "chosen"),
    [
        ([], {}, "eurostat oecd who who-estimates dhs un-population un-life-tables"),
        (["DHS,oecd", "dhs"], {"fetch": {"sources": ["who"]}}, "oecd dhs"),
        ([], {"fetch": {"sources": ["cdc", "who"]}}, "who cdc"),
        ([], {"areas": {"nation": "United States"}}, "cdc"),
        (["who"], {"areas": {"nation": "bra"}}, "who"),
    ],
)
def test_sources_are_named_or_set_or_suit_the_project(names, settings, chosen):
    sources = catalogue.choose(names, Settings(**settings))
    assert [source.name for source in sources] == chosen.split()


def test_the_settings_and_the_manual_know_every_source_and_path():
    assert set(get_args(SourceName)) == set(catalogue.SOURCES)
    manual = (ROOT / "docs" / "fetch.md").read_text()
    assert [name for name in catalogue.SOURCES if f"`{name}`" not in manual] == []
    assert [url for _, url in FetchSettings().addresses if url not in manual] == []


@pytest.mark.parametrize(
    "address", ["127.0.0.1:9", "file:///a", "http://a:b", "http://a/?b", "http://me:pw@a/", ""]
)
def test_a_wrong_address_is_refused(address):
    with pytest.raises(InputError, match=r"addresses\.who"):
        parse(FetchSettings, {"addresses": {"who": address}}, "Wrong")


@pytest.mark.parametrize(
    ("arguments", "file", "text", "cause"),
    [
        (["dsh"], "", "", "no source named dsh"),
        (["--config", "none.toml"], "", "", "none.toml"),
        ([], "smokecast.toml", "[areas]\nnation = 'bra'", "No source has surveys"),
        ([], downloads.MANIFEST, "a: [", "is damaged"),
        ([], downloads.MANIFEST, "a.csv: {rows: 1}", "is damaged"),
    ],
)
def test_a_wrong_request_is_refused_before_any_download(replay, arguments, file, text, cause):
    if file:
        with open(f"data/{file}", "a") as opened:  # noqa: PTH123
            opened.write(text)
    status, _, err = cli("fetch", *arguments)
    assert (status, cause in err, replay.log) == (2, True, [])


def test_check_says_which_services_answer_as_expected(replay, tmp_path, monkeypatch):
    monkeypatch.setattr(client, "_certificates", lambda: False)
    status, out, _ = cli("fetch", "--check", *catalogue.SOURCES)
    assert (status, out.count(" ok "), len(replay.log)) == (0, 9, 9)

    replay.queues["hlth_ehis_sk1e"] = ["PROCESSING"]
    replay.fail("oecd", edited(b"OBS_VALUE", b"VALUE"))
    replay.fail("Adult_", answer(200, FAULT))
    replay.fail("dhs", answer(503))
    status, out, err = cli("fetch", "--check")
    assert (status, "as expected: oecd, who, dhs." in err) == (1, True)
    assert all(cause in out for cause in ("queued", "lacks OBS_VALUE", "being rebuilt", "503"))
    assert len(replay.log) == 9 + 7
    assert [path.name for path in tmp_path.rglob("*")] == ["data", "smokecast.toml"]


def test_check_reads_only_a_sample_and_waits_only_briefly(replay, tmp_path, monkeypatch):
    # The body is cut off after its first megabyte, which only a whole download would notice.
    replay.fail("oecd", answer(200, replay.files["all"].decode() * 400, Content_Length="99000000"))
    monkeypatch.setattr(check, "MAX_SILENCE", 0.3)
    sources = [catalogue.SOURCES[name] for name in ("oecd", "who")]
    with socket.create_server(("127.0.0.1", 0)) as silent:
        addresses = replay.addresses | {"who": f"http://127.0.0.1:{silent.getsockname()[1]}"}
        oecd, who = check.check_sources(sources, tmp_path, FetchSettings(addresses=addresses))
    assert (oecd.status, who.note) == ("ok", "The service did not answer in time.")


def test_downloads_use_the_proxy_and_calls_to_prefect_do_not(replay, proxy, tmp_path, monkeypatch):
    monkeypatch.setenv("NO_PROXY", "intranet.invalid")
    with replaying() as prefect, proxies.exempting(f"{prefect.url}/api"):
        assert Fetcher(replay, tmp_path).statuses("oecd") == ["new"]
        httpx.get(f"{prefect.url}/api/ready", verify=False)
        # Prefect's events go by WebSocket, whose library asks urllib.
        assert proxy_bypass(prefect.url.removeprefix("http://"))
        assert proxy_bypass("intranet.invalid")
    assert [len(server.log) for server in (replay, proxy, prefect)] == [0, 1, 1]
    assert (os.environ["NO_PROXY"], os.environ.get("no_proxy")) == ("intranet.invalid", None)
    assert proxies.exemption("https://prefect.invalid/api") == {}


@pytest.mark.parametrize("scheme", ["socks", "socks5"])
def test_a_socks_proxy_does_not_keep_us_from_prefect(replay, proxy, monkeypatch, scheme):
    monkeypatch.setenv("all_proxy", proxy.url.replace("http", scheme))
    with proxies.exempting(replay.url), httpx.Client(verify=False) as prefect:
        prefect.get(f"{replay.url}/api/ready")
    assert (len(replay.log), proxy.log) == (1, [])


@pytest.mark.parametrize(
    ("name", "value"), [("HTTPS_PROXY", "ftp://127.0.0.1:9"), ("SSL_CERT_FILE", "none.pem")]
)
def test_a_wrong_proxy_or_certificate_file_is_named(replay, proxy, monkeypatch, name, value):
    monkeypatch.setenv(name, value)
    status, _, err = cli("fetch")
    assert (status, name in err) == (2, True)


def test_a_certificate_is_trusted_only_if_its_authority_is_named(tmp_path, monkeypatch):
    key, name = ec.generate_private_key(ec.SECP256R1()), x509.Name.from_rfc4514_string("CN=Test")
    now, day, pem = datetime.now(UTC), timedelta(1), serialization.Encoding.PEM
    builder = x509.CertificateBuilder(name, name, key.public_key(), 1, now - day, now + day)
    hosts = x509.SubjectAlternativeName([x509.IPAddress(ip_address("127.0.0.1"))])
    certificate = builder.add_extension(hosts, critical=False).sign(key, hashes.SHA256())
    secret = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    (path := tmp_path / "own.pem").write_bytes(certificate.public_bytes(pem) + secret)
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(path)

    with replaying(tls=tls) as replay:
        replay.addresses["oecd"] = replay.addresses["oecd"].replace("http:", "https:")
        fetch = Fetcher(replay, tmp_path)
        assert "certificate is not trusted" in fetch("oecd")[0].note
        for variable, status in (("SSL_CERT_FILE", "new"), ("REQUESTS_CA_BUNDLE", "unchanged")):
            with monkeypatch.context() as patch:
                patch.setenv(variable, str(path))
                assert fetch.statuses("oecd") == [status]


def test_serve_fetches_only_on_a_schedule_that_is_given(tmp_path):
    assert serve._fetch_schedule(None, tmp_path) is None
    (tmp_path / "smokecast.toml").write_text("[fetch]\nschedule = '0 2 * * 1'")
    assert serve._fetch_schedule(None, tmp_path) == "0 2 * * 1"
    assert serve._fetch_schedule("0 5 * * *", tmp_path) == "0 5 * * *"
    with pytest.raises(InputError, match="--fetch-schedule 'weekly' is not a cron"):
        serve._fetch_schedule("weekly", tmp_path)


def test_the_seal_refuses_other_hosts_before_the_call_that_it_guards():
    """It is tried on a stand-in, so that not even a broken seal attempts a connection."""
    calls = []
    look_up = sitecustomize.guarded(calls.append, socket.getaddrinfo.host_fn)
    connect = sitecustomize.guarded(lambda _, to: calls.append(to), socket.socket.connect.host_fn)
    for host in ("service.invalid", b"service.invalid", "192.0.2.1", "2001:db8::1"):
        with pytest.raises(PermissionError):
            look_up(host)
        with pytest.raises(PermissionError):
            connect(None, (host, 443))
    look_up("localhost")
    connect(None, ("127.0.0.1", 80))
    assert calls == ["localhost", ("127.0.0.1", 80)]


def test_processes_that_the_tests_start_are_sealed_too():
    code = "import socket; print(socket.getaddrinfo.host_fn.__module__)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "sitecustomize\n"
