"""Sending a message to a chat service through Apprise.

A service's URL holds a token, so no message or log repeats it.
"""

import hashlib
import logging
import re
import smtplib
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from contextvars import ContextVar
from typing import Any, NamedTuple

from segmenter.base.errors import InputError

_REFUSALS = ("401", "403", "404")
# Slack's error codes for temporary faults on its own side, which are worth retrying.
_PASSING_FAULTS = ("ratelimited", "internal_error", "service_unavailable", "request_timeout")
# The number of characters reserved in each message for its part number and its title's markup.
_MARKUP = 40
# Maps each character that Slack or Discord reads as markup to a full-width lookalike.
_LOOKALIKES = str.maketrans("<>*_~`|[]\\&", "＜＞＊＿～｀｜［］＼＆")
# Matches the places where text could be taken for a mention, a channel, a link, an emoji or a list
# item. A zero-width space is inserted there.
_CALLS = re.compile(r"[@#]|:(?=/|\w+:)|\.(?=[^\W\d]{2})|^(?=[-+]\s|\d+\.\s)")
# What Apprise's log reveals about why the current message failed. It is a context variable because
# Apprise carries the context into its own threads.
_clues: ContextVar[dict[str, Any]] = ContextVar("clues")


def as_plain_text(name: str) -> str:
    """A user's text, changed so that a chat service takes nothing in it for a mention, a link or
    markup.
    """
    return _CALLS.sub(lambda call: call[0] + "\u200b", name.translate(_LOOKALIKES))


class Failure(NamedTuple):
    text: str
    # Whether the failure may be temporary, so that the message is worth sending again.
    may_pass: bool


def _note_and_hide(record: logging.LogRecord) -> bool:
    """A logging filter that suppresses all of Apprise's records, after noting in `_clues` why a
    request failed. The records may hold secret URLs and the service's replies.
    """
    clues, message = _clues.get({}), record.getMessage()
    if status := re.search(r"error=(\d{3})", message):
        clues["status"] = status[1]
    # Slack reports a failure with HTTP status 200 and an error code in the body.
    if word := re.search(r'"error": ?"([a-z_]{1,40})"', message):
        clues["word"] = word[1]
    # The e-mail plugin logs from inside its exception handler, so the SMTP error is still
    # available.
    if isinstance(error := sys.exception(), smtplib.SMTPException):
        clues["smtp"] = error
    return False


def _failure(clues: dict[str, Any]) -> Failure:
    status, word, smtp = (clues.get(name) for name in ("status", "word", "smtp"))
    if isinstance(smtp, smtplib.SMTPAuthenticationError) and smtp.smtp_code >= 500:
        return Failure("the mail server refused the user name or password. Check the URL.", False)
    if isinstance(smtp, smtplib.SMTPRecipientsRefused | smtplib.SMTPSenderRefused):
        return Failure("the mail server refused the sender or recipient. Check the URL.", False)
    if status in _REFUSALS:
        return Failure(f"it refused with status {status}. Check the token in the URL.", False)
    if status == "200" and word not in _PASSING_FAULTS:
        what = "channel" if "channel" in (word or "") else "token"
        cause = f" ({word})" if word else ""
        return Failure(f"it refused the message{cause}. Check the {what} in the URL.", False)
    cause = word or (f"status {status}" if status else "no answer")
    return Failure(f"the service did not take the message ({cause}).", True)


class Service:
    def __init__(self, plugin: Any, name: str) -> None:
        import apprise

        # Apprise is told to split a message that is over the service's limit, so that it is not
        # truncated.
        plugin.overflow_mode = apprise.OverflowMode.SPLIT
        self._plugin, self._target, self.name = plugin, apprise.Apprise(plugin), name
        self.key = hashlib.sha256(plugin.url().encode()).hexdigest()[:16]
        # A message is retried only if the URL names a single chat. With several, Apprise does not
        # say which failed, and the others would get the message twice. `len(plugin)` counts each
        # chat once for every attempt that ?retry= allows.
        self._has_one_chat = len(plugin) <= getattr(plugin, "retry", 0) + 1

    def _fits(self, text: str) -> bool:
        """Whether a text fits the service's length limit after conversion to the service's format.

        Conversion can lengthen it a lot: in HTML every space takes six characters.
        """
        from apprise import conversion

        convert: Callable[[str, str, str], str] = conversion.convert_between
        formats = self._plugin.notify_format
        formats = formats if isinstance(formats, tuple) else [formats]
        longest = max(len(convert("text", format, text)) for format in formats)
        return bool(longest + _MARKUP <= self._plugin.body_maxlen)

    def _bodies(self, title: str, paragraphs: Sequence[str]) -> list[str]:
        """Pack paragraphs into as few messages as the length limit allows.

        A paragraph is split, between words, only if it is too long for a message by itself.
        """
        bodies: list[str] = []
        for paragraph in paragraphs:
            pieces = [paragraph] if self._fits(title + paragraph) else paragraph.split(" ")
            for place, piece in enumerate(pieces):
                joint = " " if place else "\n\n"
                if bodies and self._fits(title + bodies[-1] + joint + piece):
                    bodies[-1] += joint + piece
                else:
                    bodies.append(piece)
        return bodies

    def send(self, title: str, paragraphs: Sequence[str]) -> Failure | None:
        """Send a message, and return what went wrong if anything did."""
        bodies = self._bodies(title, paragraphs)
        for number, body in enumerate(bodies, 1):
            _clues.set(clues := dict[str, Any]())
            numbered = f"{title} ({number}/{len(bodies)})" if len(bodies) > 1 else title
            # Exceptions are swallowed, since any of a hundred plugins may fail in its own way and
            # name the secret URL.
            with suppress(Exception):
                if self._target.notify(body, numbered, body_format="text"):
                    continue
            text, may_pass = _failure(clues)
            return Failure(f"{self.name}: {text}", may_pass and self._has_one_chat)
        return None


def services_of(urls: Sequence[str]) -> list[Service]:
    """Create a service for each Apprise URL. One string in `urls` may hold several URLs."""
    if not urls:
        return []
    try:
        import apprise
    except ImportError:
        raise InputError(
            '--notify needs Apprise: pip install ".[notify]" in the checkout.'
        ) from None
    logging.getLogger("apprise").addFilter(_note_and_hide)
    # Apprise logs a service's reply only at DEBUG level. The filter above reads it, and lets no
    # record through.
    logging.getLogger("apprise").setLevel(logging.DEBUG)
    logging.getLogger("urllib3.connectionpool").disabled = True
    services: list[Service] = []
    for url in urls:
        plugins = apprise.Apprise()
        if not plugins.add(url):
            raise InputError(
                f"--notify, URL {len(services) + 1}: Apprise cannot read it. Its manual has each "
                "service's form."
            )
        for plugin in plugins:
            services.append(Service(plugin, f"--notify, URL {len(services) + 1}"))
    return services
