"""Hyperliquid's protocol: building its requests and parsing its messages."""

import functools
import json
import math
import re
from typing import Any
from urllib.parse import urlsplit

from segmenter.tape.findings import DAY

URL = "wss://api.hyperliquid.xyz/ws"
PING, EXCHANGES_QUESTION = {"method": "ping"}, {"type": "perpDexs"}
# Hyperliquid's limits for each IP address. It allows 2,000 messages a minute, of which some are
# left for pings.
MOST_COINS, SUBSCRIPTIONS_A_MINUTE = 1000, 1800
_GREETING = "Websocket connection established."
_SIDES = {"B": 1, "A": -1}
_ZEROS = re.compile("0x0+")
# One trade as a row of `batch.TRADES`. It has an id, so the last three columns, which identify
# trades without one, are null.
Trade = tuple[Any, ...]
_NO_COPY = (None, None, None)


class VenueError(Exception):
    """The venue sent an error message."""


def info_url(socket: str) -> str:
    parts = urlsplit(socket)
    return f"{parts.scheme.replace('ws', 'http')}://{parts.netloc}/info"


def coins_question(exchange: str | None = None) -> dict[str, str]:
    """The request for the list of coins: the venue's own perpetuals, or those of another exchange
    on it (HIP-3).
    """
    return {"type": "meta"} | ({"dex": exchange} if exchange else {})


def exchanges_in(answer: Any) -> list[str]:
    return [str(exchange["name"]) for exchange in answer if exchange]


def coins_in(answer: Any) -> dict[str, bool]:
    """Map each coin in the answer to a `coins_question` to whether it is still listed."""
    return {str(coin["name"]): not coin.get("isDelisted") for coin in answer["universe"]}


def is_spot(coin: str) -> bool:
    """Whether a coin is a spot pair, which no list of perpetuals has."""
    return bool(re.fullmatch(r"[@#]\d+|.+/.+", coin))


def subscription(coin: str) -> dict[str, Any]:
    return {"method": "subscribe", "subscription": {"type": "trades", "coin": coin}}


def trades_in(text: str) -> tuple[list[Trade], int]:
    """Parse a socket message into its trades and the number of items that could not be read."""
    try:
        message: Any = {"channel": None} if text == _GREETING else json.loads(text)
        if message["channel"] == "error":
            raise VenueError(message["data"])
        items = list(message["data"]) if message["channel"] == "trades" else []
    except (ValueError, KeyError, TypeError, RecursionError):
        return [], 1
    trades = [trade for item in items if (trade := _trade(item)) is not None]
    return trades, len(items) - len(trades)


@functools.lru_cache(maxsize=1 << 16)
def _wallet(address: str) -> str | None:
    """Normalise a wallet's address to lower case, or to None if it is all zeros.

    The round trip through UTF-8 raises on a lone surrogate, which JSON can express but which could
    not be written to a file.
    """
    return None if _ZEROS.fullmatch(address) else address.lower().encode().decode()


def _trade(item: Any) -> Trade | None:
    try:
        time, size, price = int(item["time"]) * 10**6, float(item["sz"]), float(item["px"])
        buyer, seller = map(_wallet, item["users"])
        coin, side, number = item["coin"].strip(), _SIDES[item["side"]], str(int(item["tid"]))
        declared = bool(_ZEROS.fullmatch(item["hash"])) if "hash" in item else None
        coin.encode()
    except (ValueError, KeyError, TypeError, AttributeError, OverflowError):
        return None
    if not (coin and 0 < time < 2**63 and 0 < size < math.inf and math.isfinite(price)):
        return None
    return coin, time, time // DAY, number, buyer, seller, size, price, side, declared, *_NO_COPY
