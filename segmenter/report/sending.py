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
# Slack's words for the faults that are its own.
_PASSING_FAULTS = ("ratelimited", "internal_error", "service_unavailable", "request_timeout")
# Characters that are kept free in a message, for the number of its part and its title's markup.
_MARKUP = 40
# What Slack and Discord read as markup, and a letter that looks like it.
_LOOKALIKES = str.maketrans("<>*_~`|[]\\&", "＜＞＊＿～｀｜［］＼＆")
# Mentions, channels, addresses and emoji are broken by a space of no width.
_CALLS = re.compile(r"[@#]|:(?=/|\w+:)|\.(?=[^\W\d]{2})|^(?=[-+]\s|\d+\.\s)")
# Why one message failed. Apprise takes the context along to its own threads.
_clues: ContextVar[dict[str, Any]] = ContextVar("clues")


def as_plain_text(name: str) -> str:
    """A user's text, changed so that a chat service takes nothing in it for a mention, a link or
    markup.
    """
    return _CALLS.sub(lambda call: call[0] + "\u200b", name.translate(_LOOKALIKES))


class Failure(NamedTuple):
    text: str
    # Whether the same message may get through later.
    may_pass: bool


def _note_and_hide(record: logging.LogRecord) -> bool:
    """A logging filter that hides Apprise's records, which hold addresses and answers, and notes
    why a request failed.
    """
    clues, message = _clues.get({}), record.getMessage()
    if status := re.search(r"error=(\d{3})", message):
        clues["status"] = status[1]
    # Slack answers with the status 200, and names the fault in a word.
    if word := re.search(r'"error": ?"([a-z_]{1,40})"', message):
        clues["word"] = word[1]
    # The plugin for e-mail logs its failure while it is handling the exception.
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

        # A service's own limit would cut a long message short.
        plugin.overflow_mode = apprise.OverflowMode.SPLIT
        self._plugin, self._target, self.name = plugin, apprise.Apprise(plugin), name
        self.key = hashlib.sha256(plugin.url().encode()).hexdigest()[:16]
        # Only a service with one chat is tried again, since Apprise does not say which of several
        # failed and the others have their message. The plugin's length counts each chat once for
        # every try that ?retry= asks for.
        self._has_one_chat = len(plugin) <= getattr(plugin, "retry", 0) + 1

    def _fits(self, text: str) -> bool:
        """Whether a message fits the service's limit as it is sent. In HTML every space takes six
        characters.
        """
        from apprise import conversion

        convert: Callable[[str, str, str], str] = conversion.convert_between
        formats = self._plugin.notify_format
        formats = formats if isinstance(formats, tuple) else [formats]
        longest = max(len(convert("text", format, text)) for format in formats)
        return bool(longest + _MARKUP <= self._plugin.body_maxlen)

    def _bodies(self, title: str, paragraphs: Sequence[str]) -> list[str]:
        """Pack paragraphs into as few messages as fit. Only one that is too long by itself is
        split, between words.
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
    """One text may hold several URLs, and each is a service by itself."""
    if not urls:
        return []
    try:
        import apprise
    except ImportError:
        raise InputError(
            '--notify needs Apprise: pip install ".[notify]" in the checkout.'
        ) from None
    logging.getLogger("apprise").addFilter(_note_and_hide)
    # A service's answer is logged only at this level. The filter lets none of it through.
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
