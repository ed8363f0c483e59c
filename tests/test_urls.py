"""A URL's time limit, and its secrets."""

import http.server
import threading
import time

import pytest

import bayes_rt as br
from bayes_rt.core.errors import without_secrets
from bayes_rt.data.read import sources

CASES = "date,cases\n" + "".join(f"2021-01-{day:02},{50 + day}\n" for day in range(1, 31))


class Handler(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        name = self.path.partition("?")[0].rpartition("/")[2]
        status = 404 if name == "gone.csv" else 200
        body = {"cases.csv": CASES, "weights.csv": "lag,probability\n1,0.5\n2,0.5\n"}.get(name, "?")
        length = len(body) + (name == "cut.csv")
        reply = f"HTTP/1.0 {status} Said\r\nContent-Length: {length}\r\n\r\n{body}".encode()
        for at in range(len(reply)):
            self.wfile.write(reply[at : at + 1])
            time.sleep(0.05 * (name == "slow.csv"))


@pytest.fixture
def url(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield lambda name: f"http://127.0.0.1:{server.server_port}/SECRET/{name}?key=SECRET#SECRET"
        server.shutdown()


def test_a_server_that_drips_meets_the_total_limit(url, monkeypatch):
    monkeypatch.setattr(sources, "_MOST_SECONDS", 0.3)
    with pytest.raises(br.InputError, match=r"slow\.csv did not arrive in 0\.3 seconds"):
        br.read_cases(url("slow.csv"))


def test_no_error_shows_a_token(url, cli):
    commands = [
        *(("read", url(name)) for name in ("gone.csv", "cut.csv", "a b.csv", "é.csv")),
        ("read", url("cases.csv").replace("//", "//me:SECRET@")),
        ("read", url("cases.csv").replace("http", "ftp")),
        ("read", url("cases.csv"), "--unheard-of", url("cases.csv")),
        ("cori", url("cases.csv"), "--generation", url("gone.csv")),
        ("estimate", url("cases.csv"), "--model", url("gone.csv")),
    ]
    for command in commands:
        status, _, told = cli(*command)
        assert status == 2 and "SECRET" not in told, told


def test_no_result_holds_a_token(url, cli, tmp_path):
    model = ("--model", "influenza", "--generation", url("weights.csv"), "--seed", 1)
    status, *printed = cli("estimate", url("cases.csv"), *model, "--out", tmp_path)
    assert status == 0 and "SECRET" not in str(printed), printed
    assert not [path for path in tmp_path.rglob("*.*") if b"SECRET" in path.read_bytes()]


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        (
            "Cannot read https://a.org/x/b.csv?t=c.d: 404.",
            "Cannot read https://a.org/…/b.csv: 404.",
        ),
        ("'https://me:pw@a.org:8/s/token' is", "'https://a.org:8/…' is"),
        ("No file https:/a.org?t=1.", "No file https:/a.org/…."),
        ("At tcp://127.0.0.1:8786: C:/a/b.csv", "At tcp://127.0.0.1:8786: C:/a/b.csv"),
    ],
)
def test_a_url_keeps_its_host_and_file_name(text, shown):
    assert without_secrets(text) == shown == without_secrets(shown)
