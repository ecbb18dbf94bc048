"""Choosing the coins to follow, and subscribing to them within the venue's rate limits."""

import asyncio
import difflib
import time
from collections import deque
from collections.abc import Sequence
from typing import Any

import aiohttp

from segmenter.base.errors import InputError, shown
from segmenter.live.faults import Faults
from segmenter.live.feeds import hyperliquid

# The exceptions that sending a request or parsing its answer can raise.
FAILURES = (aiohttp.ClientError, OSError, ValueError, KeyError, TypeError, AttributeError)
# Seconds between checks for newly listed coins.
_REFRESH = 300.0


class Subscriptions:
    def __init__(self, url: str, wanted: Sequence[str], proxy: str | None, faults: Faults) -> None:
        if len(wanted) > hyperliquid.MOST_COINS:
            raise InputError(f"--symbol: Hyperliquid allows {hyperliquid.MOST_COINS} at most.")
        self._address, self._proxy = hyperliquid.info_url(url), proxy
        self._wanted, self._faults = list(wanted), faults
        # The times at which the latest subscriptions were sent, across reconnections, for the rate
        # limit.
        self._sent: deque[float] = deque(maxlen=hyperliquid.SUBSCRIPTIONS_A_MINUTE)

    async def coins(self, session: aiohttp.ClientSession) -> list[str]:
        try:
            listed, is_complete = await self._listed(session)
        except FAILURES:
            if not self._wanted:
                raise
            self._faults.warn_once("The list of coins cannot be had, so --symbol is not checked.")
            return self._wanted
        for coin in self._wanted:
            if coin in listed and not listed[coin]:
                self._faults.warn_once(f"--symbol: {shown(coin)} is delisted, and is left out.")
            elif not (coin in listed or hyperliquid.is_spot(coin)) and (
                is_complete or ":" not in coin
            ):
                raise InputError(
                    f"--symbol: Hyperliquid has no {shown(coin)}. {_hint(coin, listed)}"
                )
        coins = [coin for coin in self._wanted or listed if listed.get(coin, True)]
        if not coins:
            raise InputError("none of the coins is traded any more. Give another --symbol.")
        return coins

    async def keep_up(
        self, session: aiohttp.ClientSession, socket: Any, coins: Sequence[str]
    ) -> None:
        """Subscribe to `coins`. Without --symbol, keep subscribing to coins as they are listed."""
        subscribed: set[str] = set()
        while True:
            for coin in (coin for coin in coins if coin not in subscribed):
                if len(subscribed) == hyperliquid.MOST_COINS:
                    self._faults.warn_once(
                        f"Hyperliquid allows {hyperliquid.MOST_COINS:,} coins, so those from "
                        f"{shown(coin)} on are left out. Choose with --symbol."
                    )
                    break
                if len(self._sent) == self._sent.maxlen:
                    await asyncio.sleep(max(self._sent[0] + 60 - time.monotonic(), 0))
                await socket.send_json(hyperliquid.subscription(coin))
                self._sent.append(time.monotonic())
                subscribed.add(coin)
            if self._wanted:
                return
            await asyncio.sleep(_REFRESH)
            try:
                coins = await self.coins(session)
            except FAILURES:
                self._faults.warn_once(
                    "The list of coins cannot be had, so new ones may be missed."
                )

    async def _listed(self, session: aiohttp.ClientSession) -> tuple[dict[str, bool], bool]:
        """Fetch the venue's perpetuals, each with whether it is still listed.

        Also returns whether the list is complete, which it is not if the coins of the other
        exchanges on the venue (HIP-3) could not be fetched.
        """

        async def ask(question: dict[str, str]) -> Any:
            how: dict[str, Any] = {"proxy": self._proxy, "raise_for_status": True}
            async with session.post(self._address, json=question, **how) as answer:
                return await answer.json(content_type=None)

        listed = hyperliquid.coins_in(await ask(hyperliquid.coins_question()))
        try:
            for exchange in hyperliquid.exchanges_in(await ask(hyperliquid.EXCHANGES_QUESTION)):
                listed |= hyperliquid.coins_in(await ask(hyperliquid.coins_question(exchange)))
        except FAILURES:
            self._faults.warn_once("The list of HIP-3 coins cannot be had, so some may be missed.")
            return listed, False
        return listed, True


def _hint(coin: str, listed: dict[str, bool]) -> str:
    by_folded = {name.casefold(): name for name, is_traded in listed.items() if is_traded}
    nearest = difflib.get_close_matches(coin.casefold(), by_folded, 1, cutoff=0.5)
    return f"Did you mean {by_folded[nearest[0]]}?" if nearest else "Leave it out to watch all."
