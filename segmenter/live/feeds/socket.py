"""A feed from Hyperliquid's websocket, which reconnects when it fails or its trades stop."""

import asyncio
import logging
import re
import threading
import time
import urllib.request
from collections.abc import Sequence
from contextlib import suppress
from typing import Any
from urllib.parse import urlsplit

import aiohttp
import polars as pl

from segmenter.base.errors import InputError, shown
from segmenter.live.faults import Faults
from segmenter.live.feeds import hyperliquid
from segmenter.live.feeds.batch import TRADES, Batch, Batches, Gap, Pace, in_time_order
from segmenter.live.feeds.subscriptions import FAILURES, Subscriptions
from segmenter.tape.findings import UTC

log = logging.getLogger("segmenter")
# The first and the longest wait before reconnecting, and the interval between pings, in seconds.
_BACKOFF, _PING_EVERY = (1.0, 30.0), 20.0
# A feed can stop sending trades while it still answers pings. It counts as dead after a silence of
# _USUAL_WAITS times its usual wait between trades, clipped to the range _SILENCE in seconds.
_USUAL_WAITS, _SILENCE = 30, (15.0, 120.0)
# Once this many trades are waiting to be processed, new ones are set aside and reported as a gap.
_MOST_WAITING = 200_000


class Socket:
    def __init__(self, url: str | None, coins: Sequence[str], faults: Faults) -> None:
        self._url, self._faults = url or hyperliquid.URL, faults
        if urlsplit(self._url).scheme not in ("ws", "wss"):
            raise InputError(f"--url: {shown(self._url)} must start with ws:// or wss://.")
        self._proxy = _proxy_for(self._url)
        self._subscriptions = Subscriptions(self._url, coins, self._proxy, faults)
        self._lock = threading.Lock()
        self._trades: list[hyperliquid.Trade] = []
        self._repeats_from: dict[str, int] = {}
        self._dropped: dict[str, Gap] = {}
        self._usual_wait = _SILENCE[0] / _USUAL_WAITS

    def saved(self) -> None:
        return None

    def batches(self, stop: threading.Event, saved: object) -> Batches:
        loop = asyncio.new_event_loop()
        listening = loop.create_task(self._keep_listening())
        thread = threading.Thread(
            target=loop.run_until_complete, args=(asyncio.wait([listening]),), daemon=True
        )
        thread.start()
        pace = Pace(stop)
        try:
            while not (pace.wait() or listening.done()):
                yield self._take()
        finally:
            loop.call_soon_threadsafe(listening.cancel)
            thread.join()
            loop.close()
        yield self._take()
        if not listening.cancelled():
            listening.result()

    def _take(self) -> Batch:
        with self._lock:
            rows, self._trades = self._trades, []
            repeats_from, self._repeats_from = self._repeats_from, {}
            dropped, self._dropped = self._dropped, {}
        trades = in_time_order(pl.DataFrame(rows, TRADES, orient="row"))
        return Batch(trades, UTC, repeats_from, list(dropped.values()))

    async def _keep_listening(self) -> None:
        pause, timeout = _BACKOFF[0], aiohttp.ClientTimeout(total=_SILENCE[0])
        async with aiohttp.ClientSession(timeout=timeout) as session:
            while True:
                began = time.monotonic()
                try:
                    cause = await self._connect(session)
                except InputError:
                    raise
                except FAILURES as error:
                    # Credentials are taken out of the message, since a proxy's address may hold a
                    # password.
                    cause = re.sub(r"//[^/\s]*@", "//", str(error)) or type(error).__name__
                pause = _BACKOFF[0] if time.monotonic() - began > _BACKOFF[1] else pause
                trouble = f"The feed at {urlsplit(self._url).hostname} failed: {cause}."
                self._faults.troubles = {"feed": trouble}
                log.warning("%s Trying again in %g s.", trouble, pause)
                await asyncio.sleep(pause)
                pause = min(2 * pause, _BACKOFF[1])

    async def _connect(self, session: aiohttp.ClientSession) -> str:
        """Connect, subscribe and listen until the connection closes or goes silent, and
        return why.
        """
        coins = await self._subscriptions.coins(session)
        closing = aiohttp.ClientWSTimeout(ws_close=1)
        async with session.ws_connect(
            self._url, timeout=closing, max_msg_size=64 << 20, proxy=self._proxy
        ) as socket:
            subscribing = asyncio.create_task(self._subscriptions.keep_up(session, socket, coins))
            try:
                return await self._listen(socket)
            finally:
                subscribing.cancel()
                await asyncio.gather(subscribing, return_exceptions=True)

    async def _listen(self, socket: Any) -> str:
        heard = pinged = time.monotonic()
        answered: set[str] = set()
        limit = self._silence_limit()
        while (now := time.monotonic()) - heard < limit:
            if now - pinged > _PING_EVERY:
                await socket.send_json(hyperliquid.PING)
                pinged = now
            with suppress(TimeoutError):
                message = await socket.receive(timeout=min(1.0, limit))
                if message.type not in (aiohttp.WSMsgType.TEXT, aiohttp.WSMsgType.BINARY):
                    return _why_closed(message)
                if self._receive(message.data, answered):
                    self._usual_wait += 0.05 * (time.monotonic() - heard - self._usual_wait)
                    heard, limit = time.monotonic(), self._silence_limit()
        # The coins may only be quiet, so the next connection is allowed twice as long a silence.
        self._usual_wait = 2 * limit / _USUAL_WAITS
        return f"no trade has come for {limit:.0f} s"

    def _silence_limit(self) -> float:
        return min(max(_USUAL_WAITS * self._usual_wait, _SILENCE[0]), _SILENCE[1])

    def _receive(self, text: str, answered: set[str]) -> bool:
        """Queue the trades in a message, and return whether they are fresh.

        A coin's first message after subscribing only repeats recent trades, so it is not fresh.
        `answered` holds the coins that have had that message.
        """
        try:
            trades, unread = hyperliquid.trades_in(text)
        except hyperliquid.VenueError as error:
            log.warning("The venue says: %s", shown(error, 200))
            return False
        if unread:
            first = f"a message of the feed: {shown(text)}"
            self._faults.skip("bad message", [_as_row(text)], first, unread)
        if not trades:
            return False
        self._faults.troubles = {}
        with self._lock:
            if len(self._trades) < _MOST_WAITING:
                self._trades += trades
            else:
                self._drop(trades, text)
            if (coin := trades[0][0]) in answered:
                return True
            answered.add(coin)
            self._repeats_from.setdefault(coin, min(trade[1] for trade in trades))
        return False

    def _drop(self, trades: list[hyperliquid.Trade], message: str) -> None:
        first = "trades that came faster than they were taken"
        self._faults.skip("overflow", [_as_row(message)], first, len(trades))
        for coin, moment, *_ in trades:
            gap = self._dropped.get(coin, Gap(coin, moment, moment))
            self._dropped[coin] = Gap(coin, min(gap.from_time, moment), max(gap.to_time, moment))


def _as_row(message: str | bytes) -> dict[str, str]:
    if isinstance(message, bytes):
        message = message.decode(errors="backslashreplace")
    return {"row": message}


def _proxy_for(url: str) -> str | None:
    """The proxy for a websocket, taken from the environment's HTTP proxy variables too.

    aiohttp on its own would look only for WSS_PROXY, which is rarely set.
    """
    parts, proxies = urlsplit(url), urllib.request.getproxies()
    if urllib.request.proxy_bypass(parts.netloc):
        return None
    proxy = proxies.get(parts.scheme) or proxies.get(parts.scheme.replace("ws", "http"))
    proxy = proxy or proxies.get("https")
    return proxy if proxy is None or "://" in proxy else f"http://{proxy}"


def _why_closed(message: Any) -> str:
    if message.type == aiohttp.WSMsgType.CLOSE:
        reason = f", saying {shown(message.extra)}" if message.extra else ""
        return f"the server closed it with code {message.data}{reason}"
    if message.type == aiohttp.WSMsgType.ERROR:
        return f"the connection broke ({message.data})"
    return "the connection was lost, with no word from the server"
