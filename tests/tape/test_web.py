"""Files at a web address, served on loopback."""

import contextlib
import functools
import http.server
import time

import pytest

import segmenter
from helpers import assert_same_tables, serving


class Guarded(http.server.SimpleHTTPRequestHandler):
    def send_head(self):
        if self.headers["X-Key"] == "s3cret":
            return super().send_head()
        return self.send_error(403)

    def log_message(self, *_):
        pass


@pytest.fixture
def site(days):
    with serving(functools.partial(Guarded, directory=days)) as address:
        yield address


def test_files_are_fetched_with_their_locations_options(cli, site, days, tmp_path, reference):
    urls = [f"{site}/{file.name}?page=[1]" for file in days.iterdir()]
    arguments = ["run", *urls, "--out", tmp_path / "out", "--no-report"]
    status, _, message = cli(*arguments)
    assert (status, "403" in message, site in message) == (2, True, True)
    arguments += ["--storage-option", site, "headers.X-Key=s3cret"]
    assert "Parsed 4 files" in cli(*arguments).out
    assert_same_tables(segmenter.open_results(tmp_path / "out"), reference)
    assert "Parsed 0 files" in cli(*arguments).out
    assert "s3cret" not in (tmp_path / "out" / "manifest.json").read_text()


def test_a_file_url_is_decoded(market, tmp_path):
    market.write_csv(tmp_path / "a tape é.csv")
    assert segmenter.read_trades((tmp_path / "a tape é.csv").as_uri()).height == market.height


def trickling(pauses, asked):
    """Serves a tape a line at a time, with these pauses. None drops the connection once."""

    class Handler(http.server.BaseHTTPRequestHandler):
        lines = (b"buyer,seller,size\n", *[b"a,b,1\n"] * len(pauses))

        def do_HEAD(self):
            self.send_response(200)
            self.send_header("Content-Length", str(sum(map(len, self.lines))))
            self.end_headers()

        def do_GET(self):
            asked.append(self.path)
            self.do_HEAD()
            for line, pause in zip(self.lines, [0, *pauses], strict=True):
                if pause is None and len(asked) == 1:
                    return
                time.sleep(pause or 0)
                with contextlib.suppress(OSError):
                    self.wfile.write(line)

        def log_message(self, *_):
            pass

    return Handler


def test_only_silence_ends_a_download(monkeypatch):
    monkeypatch.setattr("segmenter.base.remote.SILENCE", 0.5)
    with serving(trickling([0.1] * 8, [])) as site:
        assert segmenter.read_trades(f"{site}/tape.csv").height == 8
    refusal = pytest.raises(segmenter.SegmenterError, match=r"silent for 0\.5 seconds")
    with serving(trickling([1], [])) as site, refusal:
        segmenter.read_trades(f"{site}/tape.csv")


def test_a_dropped_download_is_tried_again():
    asked = []
    with serving(trickling([0, None, 0], asked)) as site:
        assert (segmenter.read_trades(f"{site}/tape.csv").height, len(asked)) == (3, 2)


def test_the_proxy_is_used_except_where_it_is_not_to_be(monkeypatch):
    direct, proxied = [], []
    with serving(trickling([0], direct)) as site, serving(trickling([0, 0], proxied)) as proxy:
        monkeypatch.setenv("http_proxy", proxy)
        for exempt, count in (("other.invalid", 2), ("127.0.0.1", 1)):
            monkeypatch.setenv("no_proxy", exempt)
            assert segmenter.read_trades(f"{site}/tape.csv").height == count
    assert (direct, proxied) == (["/tape.csv"], [f"{site}/tape.csv"])
