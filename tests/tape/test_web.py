"""Files at a web address, served on loopback."""

import functools
import http.server
import threading

import pytest

import segmenter
from helpers import assert_same_tables


class Guarded(http.server.SimpleHTTPRequestHandler):
    def send_head(self):
        if self.headers["X-Key"] == "s3cret":
            return super().send_head()
        return self.send_error(403)

    def log_message(self, *_):
        pass


@pytest.fixture
def site(days):
    handler = functools.partial(Guarded, directory=days)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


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
