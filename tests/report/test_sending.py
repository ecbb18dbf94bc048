"""A brief as a service gets it. Each plugin's address is changed to a server on loopback."""

import http.server
import json
import re
import socketserver
import threading
from contextlib import contextmanager

import pytest
from apprise.plugins.slack import NotifySlack
from apprise.plugins.telegram import NotifyTelegram

from helpers import serving
from segmenter.report.sending import services_of


@contextmanager
def answering(answer):
    """The server's address, and what was posted to it."""
    posts = []

    class Service(http.server.BaseHTTPRequestHandler):
        def do_POST(self):
            posts.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(200)
            self.end_headers()
            self.wfile.write(json.dumps(answer).encode())

        def log_message(self, *_):
            pass

    with serving(Service) as address:
        yield address, posts


def test_a_long_message_is_split_between_its_items(monkeypatch):
    items = [f"{rank}) " + "a few more words " * 15 + "end." for rank in range(1, 21)]
    with answering({"ok": True}) as (address, posts):
        monkeypatch.setattr(NotifyTelegram, "notify_url", f"{address}/bot")
        (service,) = services_of(["tgram://123456789:abcdefg_hijklmnop/100"])
        assert service.send("Brief", items) is None
    texts = [post["text"].strip() for post in posts]
    assert 1 < len(texts) < 20
    for number, text in enumerate(texts, 1):
        assert re.fullmatch(rf"<b>Brief \({number}/{len(texts)}\)</b>\s+\d+\) .*end\.", text, re.S)
    assert " ".join(texts).count("end.") == 20


@pytest.mark.parametrize(
    ("word", "advice", "may_pass"),
    [
        ("invalid_auth", "(invalid_auth). Check the token", False),
        ("channel_not_found", "Check the channel", False),
        ("internal_error", "did not take the message (internal_error)", True),
    ],
)
def test_slack_refuses_with_the_status_200(monkeypatch, word, advice, may_pass):
    with answering({"ok": False, "error": word}) as (address, _):
        monkeypatch.setattr(NotifySlack, "api_url", address + "/{}")
        (service,) = services_of(["slack://xoxb-1234-1234-abc124/#desk"])
        failure = service.send("Brief", ["text"])
    assert (advice in failure.text, failure.may_pass) == (True, may_pass), failure.text


def test_a_wrong_password_for_mail_is_named():
    class Mail(socketserver.StreamRequestHandler):
        def handle(self):
            answers = {
                b"EHLO": b"250-here\r\n250 AUTH PLAIN",
                b"AUTH": b"535 no",
                b"QUIT": b"221 bye",
            }
            self.wfile.write(b"220 here\r\n")
            for line in self.rfile:
                self.wfile.write(answers.get(line[:4].upper(), b"502 no") + b"\r\n")

    with socketserver.TCPServer(("127.0.0.1", 0), Mail) as server:
        threading.Thread(target=server.handle_request, daemon=True).start()
        place = f"127.0.0.1:{server.server_address[1]}"
        url = f"mailto://desk:s3cret@{place}?smtp=127.0.0.1&mode=insecure&from=a@example.org&to=b@example.org"
        (service,) = services_of([url])
        failure = service.send("Brief", ["text"])
    assert ("user name or password" in failure.text, failure.may_pass) == (True, False)
