"""Sending a message to a chat service through Apprise.

A service's URL holds a token, so no message or log repeats it.
"""

import hashlib
import logging
import re
from collections.abc import Sequence
from contextvars import ContextVar
from typing import Any

from segmenter.base.errors import InputError

_REFUSALS = ("401", "403", "404")
# What Slack and Discord read as markup, and a letter that looks like it.
_LOOKALIKES = str.maketrans("<>*_~`|[]\\&", "＜＞＊＿～｀｜［］＼＆")
# Mentions, channels, addresses and emoji are broken by a space of no width.
_CALLS = re.compile(r"[@#]|:(?=/|\w+:)|\.(?=[^\W\d]{2})|^(?=[-+]\s|\d+\.\s)")
# Of the failed requests for one message. Apprise takes the context along to its own threads.
_statuses: ContextVar[list[str]] = ContextVar("statuses")


def as_plain_text(name: str) -> str:
    """A name that calls nobody, links nowhere and formats nothing."""
    return _CALLS.sub(lambda call: call[0] + "\u200b", name.translate(_LOOKALIKES))


def _note_and_hide(record: logging.LogRecord) -> bool:
    """Apprise logs addresses and answers. Only the status of a failed request is kept."""
    if status := re.search(r"error=(\d{3})", record.getMessage()):
        _statuses.get([]).append(status[1])
    return False


class Service:
    def __init__(self, plugin: Any, name: str) -> None:
        import apprise

        # A service's own limit would cut a long message short.
        plugin.overflow_mode = apprise.OverflowMode.SPLIT
        self._target, self.name = apprise.Apprise(plugin), name
        self.key = hashlib.sha256(plugin.url().encode()).hexdigest()[:16]
        # Apprise does not say which of several chats failed, and the others have their message.
        self.may_retry = len(plugin) <= 1

    def send(self, title: str, body: str) -> str | None:
        """Returns what went wrong, if anything."""
        _statuses.set(statuses := list[str]())
        try:
            if self._target.notify(body, title, body_format="text"):
                return None
        except Exception:  # Any of a hundred plugins may fail in its own way, and name the URL.
            pass
        status = next(reversed(statuses), None)
        if status in _REFUSALS:
            return f"{self.name}: it refused with status {status}. Check the token in the URL."
        cause = f"status {status}" if status else "no answer"
        return f"{self.name}: the service did not take the message ({cause})."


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
