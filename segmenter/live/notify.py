"""Sending alerts through Apprise, as digests and on a thread of their own."""

import logging
import threading
from collections import OrderedDict
from typing import Any

from segmenter.base.errors import InputError
from segmenter.config.settings import Watching
from segmenter.report.text.alerts import digest

log = logging.getLogger("segmenter")
# Seconds between messages. Chat services take about 20 a minute.
_PAUSE, _LONGEST_PAUSE = 4.0, 300.0
_MOST_WAITING, _MOST_REMEMBERED = 1000, 100_000


class Notifier:
    def __init__(self, settings: Watching) -> None:
        self._settings = settings
        self._sent: OrderedDict[str, None] = OrderedDict()
        self._services = [_Service(url, number) for number, url in enumerate(settings.notify, 1)]

    def pass_over(self, name: str) -> None:
        """An order that was named before a restart."""
        self._sent[name] = None

    def wants(self, name: str, kind: str) -> bool:
        return bool(self._services) and kind in self._settings.kinds and name not in self._sent

    def offer(self, order: dict[str, Any]) -> None:
        """An order is sent once, as soon as its kind and its value qualify."""
        if (order["value"] or order["volume"]) >= self._settings.min_value:
            self._sent[order["id"]] = None
            if len(self._sent) > _MOST_REMEMBERED:
                self._sent.popitem(last=False)
            for service in self._services:
                service.add(order)

    def flush(self) -> None:
        for service in self._services:
            service.wake.set()

    def close(self) -> None:
        for service in self._services:
            service.closing.set()
            service.wake.set()
        for service in self._services:
            service.thread.join(2 * _PAUSE)


class _Service:
    """Its URL holds a token, so no message repeats it."""

    def __init__(self, url: str, number: int) -> None:
        try:
            import apprise
        except ImportError:
            raise InputError(
                '--notify needs Apprise: pip install ".[notify]" in the checkout.'
            ) from None
        # They write addresses and answers to the log.
        for name in ("apprise", "urllib3.connectionpool"):
            logging.getLogger(name).disabled = True
        self._name, self._target = f"--notify, URL {number}", apprise.Apprise()
        if not self._target.add(url):
            raise InputError(
                f"{self._name}: Apprise cannot read it. Its manual has each service's form."
            )
        self._turn, self._waiting, self._left_out = threading.Lock(), list[dict[str, Any]](), 0
        self.wake, self.closing = threading.Event(), threading.Event()
        self.thread = threading.Thread(target=self._keep_sending, daemon=True)
        self.thread.start()

    def add(self, order: dict[str, Any]) -> None:
        with self._turn:
            self._waiting.append(order)
            if len(self._waiting) > _MOST_WAITING:
                del self._waiting[0]
                self._left_out += 1

    def _keep_sending(self) -> None:
        pause = _PAUSE
        while self.wake.wait():
            self.wake.clear()
            is_last = self.closing.is_set()
            with self._turn:
                orders, left_out, self._waiting, self._left_out = (
                    self._waiting,
                    self._left_out,
                    [],
                    0,
                )
            if orders and self._send(*digest(orders, left_out)):
                pause = _PAUSE
            elif orders:
                log.warning(
                    "%s: the service did not take the message. The alerts are kept.", self._name
                )
                pause = min(2 * pause, _LONGEST_PAUSE)
                for order in orders:
                    self.add(order)
            if is_last:
                return
            if orders:
                self.closing.wait(pause)

    def _send(self, title: str, body: str) -> bool:
        try:
            return bool(self._target.notify(body, title, body_format="text"))
        except Exception:  # Any of a hundred plugins may fail in its own way, and name the URL.
            return False
