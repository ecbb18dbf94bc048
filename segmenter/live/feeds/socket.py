"""Keeping a websocket alive: connecting again, and noticing when its trades have stopped."""

import asyncio
import logging
import threading
import time
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from urllib.parse import urlsplit

import aiohttp
import polars as pl

from segmenter.base.errors import InputError, shown
from segmenter.live.feeds import hyperliquid
from segmenter.live.feeds.batch import TRADES, Batch, Batches, Pace
from segmenter.tape.findings import UTC

log = logging.getLogger("segmenter")
# In seconds: the first and the longest wait to connect again, and the time between pings.
_BACKOFF, _PING_EVERY = (1.0, 30.0), 20.0
# A feed can die while pongs still come. It is given so many of its usual waits, within bounds.
_USUAL_WAITS, _SILENCE = 30, (15.0, 120.0)


class Socket:
    def __init__(self, url: str | None, coins: Sequence[str]) -> None:
        self._url, self._coins = url or hyperliquid.URL, list(coins)
        if urlsplit(self._url).scheme not in ("ws", "wss"):
            raise InputError(f"--url: {shown(self._url)} must start with ws:// or wss://.")
        if len(coins) > hyperliquid.MOST_COINS:
            raise InputError(f"--symbol: Hyperliquid allows {hyperliquid.MOST_COINS} at most.")
        self.skipped = Counter[str]()
        self._turn = threading.Lock()
        self._trades: list[hyperliquid.Trade] = []
        self._repeats_from: dict[str, int] = {}
        self._usual_wait = _SILENCE[0] / _USUAL_WAITS

    def batches(self, stop: threading.Event) -> Batches:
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
        with self._turn:
            rows, self._trades = self._trades, []
            repeats_from, self._repeats_from = self._repeats_from, {}
        trades = pl.DataFrame(rows, TRADES, orient="row")
        return Batch(trades.sort("time", maintain_order=True), UTC, repeats_from)

    async def _keep_listening(self) -> None:
        pause, timeout = _BACKOFF[0], aiohttp.ClientTimeout(total=_SILENCE[0])
        async with aiohttp.ClientSession(trust_env=True, timeout=timeout) as session:
            while True:
                began = time.monotonic()
                try:
                    cause = await self._listen(session)
                except (aiohttp.ClientError, OSError, ValueError, KeyError, TypeError) as error:
                    cause = str(error) or type(error).__name__
                pause = _BACKOFF[0] if time.monotonic() - began > _BACKOFF[1] else pause
                host = urlsplit(self._url).hostname
                log.warning("The feed at %s failed: %s. Trying again in %g s.", host, cause, pause)
                await asyncio.sleep(pause)
                pause = min(2 * pause, _BACKOFF[1])

    async def _listen(self, session: aiohttp.ClientSession) -> str:
        """Until the connection is of no more use. Returns why."""
        coins = self._coins or await self._all_coins(session)
        closing = aiohttp.ClientWSTimeout(ws_close=1)
        async with session.ws_connect(self._url, timeout=closing, max_msg_size=64 << 20) as socket:
            for coin in coins:
                await socket.send_json(hyperliquid.subscription(coin))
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
                        return "the connection was closed"
                    if self._receive(message.data, answered):
                        self._usual_wait += 0.05 * (time.monotonic() - heard - self._usual_wait)
                        heard, limit = time.monotonic(), self._silence_limit()
        # A quiet coin is given longer next time.
        self._usual_wait = 2 * limit / _USUAL_WAITS
        return f"no trade has come for {limit:.0f} s"

    def _silence_limit(self) -> float:
        return min(max(_USUAL_WAITS * self._usual_wait, _SILENCE[0]), _SILENCE[1])

    async def _all_coins(self, session: aiohttp.ClientSession) -> list[str]:
        address, question = hyperliquid.info_url(self._url), hyperliquid.COINS_QUESTION
        async with session.post(address, json=question, raise_for_status=True) as answer:
            return hyperliquid.coins_in(await answer.json(content_type=None))[
                : hyperliquid.MOST_COINS
            ]

    def _receive(self, text: str, answered: set[str]) -> bool:
        """Whether it held trades, other than those that a subscription repeats."""
        try:
            trades, unread = hyperliquid.trades_in(text)
        except hyperliquid.VenueError as error:
            log.warning("The venue says: %s", shown(error, 200))
            return False
        with self._turn:
            self.skipped["bad message"] += unread
            self._trades += trades
            if trades and (coin := trades[0][0]) not in answered:
                answered.add(coin)
                self._repeats_from.setdefault(coin, min(trade[1] for trade in trades))
                return False
        return bool(trades)
