"""Sending new running orders to the notification services, each on a thread of its own."""

import logging
import threading
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from segmenter.report.sending import Service, services_of
from segmenter.report.text.alerts import digest, feed_message

# Seconds between messages: the usual pause, and the longest after repeated failures. Chat services
# accept about 20 messages a minute.
_PAUSE, _LONGEST_PAUSE = 4.0, 300.0


class News(NamedTuple):
    """The current state of the running orders and of the feed.

    A service that was unreachable is sent only this latest state, and not what it missed.
    """

    orders: Sequence[dict[str, Any]] = ()
    # The ids of all running orders. An order is remembered as sent only while it is among them.
    running: frozenset[str] = frozenset()
    # A message saying that the feed has gone silent, or None if it has not.
    silence: str | None = None
    # Whether any trade has arrived since the start. A feed that was reported silent before a
    # restart is not reported as back until one has.
    has_trades: bool = True


class Notifier:
    def __init__(self, urls: Sequence[str], source: str) -> None:
        self._senders = [_Sender(service, source) for service in services_of(urls)]

    def start(self, saved: Mapping[str, Any] | None, running: Sequence[str]) -> None:
        """Start the sending threads, from the `saved` record of what each service has been sent.

        If `saved` is None, the orders in `running` are assumed to have been sent already.
        """
        for sender in self._senders:
            told, sender.is_told_of_silence = (saved or {}).get(
                sender.service.key, (running if saved is None else (), False)
            )
            sender.told = frozenset(told)
            sender.thread.start()

    def saved(self) -> dict[str, Any]:
        return {
            sender.service.key: [sorted(sender.told), sender.is_told_of_silence]
            for sender in self._senders
        }

    @property
    def messages_tried(self) -> int:
        return sum(sender.messages_tried for sender in self._senders)

    @property
    def troubles(self) -> list[str]:
        return [sender.trouble for sender in self._senders if sender.trouble]

    def offer(self, news: News) -> None:
        for sender in self._senders:
            sender.news = news
            sender.wake.set()

    def close(self) -> None:
        started = [sender for sender in self._senders if sender.thread.is_alive()]
        for sender in started:
            sender.closing.set()
            sender.wake.set()
        for sender in started:
            sender.thread.join(2 * _PAUSE)


class _Sender:
    def __init__(self, service: Service, source: str) -> None:
        self.service, self._source = service, source
        self.news: News | None = None
        self.told, self.is_told_of_silence = frozenset[str](), False
        self.messages_tried = 0
        self.trouble: str | None = None
        self.wake, self.closing = threading.Event(), threading.Event()
        self.thread = threading.Thread(target=self._keep_sending, daemon=True)

    def _keep_sending(self) -> None:
        pause = _PAUSE
        while self.wake.wait():
            self.wake.clear()
            is_last, news = self.closing.is_set(), self.news
            has_tried = news is not None and self._send_next(news)
            if is_last:
                return
            if has_tried:
                pause = min(2 * pause, _LONGEST_PAUSE) if self.trouble else _PAUSE
                self.closing.wait(pause)

    def _send_next(self, news: News) -> bool:
        """Try to send the next message that is due, and return whether one was due."""
        is_silent = news.silence is not None or (self.is_told_of_silence and not news.has_trades)
        due = [order for order in news.orders if order["id"] not in self.told]
        if is_silent != self.is_told_of_silence:
            if self._is_done_with(*feed_message(self._source, news.silence)):
                self.is_told_of_silence = is_silent
        elif not due:
            return False
        elif self._is_done_with(*digest(due)):
            self.told = (self.told & news.running) | {order["id"] for order in due}
        self.messages_tried += 1
        return True

    def _is_done_with(self, title: str, body: str) -> bool:
        failure = self.service.send(title, [body])
        self.trouble = failure.text if failure else None
        if failure:
            sequel = "It is tried again." if failure.may_pass else "It is not sent again."
            logging.getLogger("segmenter").warning("%s %s", failure.text, sequel)
        return not (failure and failure.may_pass)
