"""A stand-in for Hyperliquid on loopback, which can drop, stall and repeat."""

import asyncio
import json
import threading
from contextlib import contextmanager

from aiohttp import web

START = 1_790_000_000_000


def trade(number, buyer, second, coin="BTC", declared=False):
    return {
        "coin": coin,
        "side": "B",
        "px": "2.5",
        "sz": "4.0",
        "time": START + round(1000 * second),
        "hash": "0x" + ("0" if declared else "a") * 64,
        "tid": number * 7_919_393 % 1_000_003 + 10**9,
        "users": [buyer, f"0xmaker{number}"],
    }


class Venue:
    def __init__(self):
        self.history, self.sockets, self.connections, self.coins = [], {}, 0, set()
        self.listed = {None: ["BTC", "ETH"], "xyz": ["xyz:NVDA"]}
        self.loop = asyncio.new_event_loop()

    async def info(self, request):
        asked = await request.json()
        if asked == {"type": "perpDexs"}:
            return web.json_response([None, {"name": "xyz"}])
        assert asked["type"] == "meta"
        coins = [{"name": name} for name in self.listed[asked.get("dex")]]
        return web.json_response({"universe": [*coins, {"name": "OLD", "isDelisted": True}]})

    async def socket(self, request):
        socket = web.WebSocketResponse()
        await socket.prepare(request)
        self.connections += 1
        await socket.send_str("Websocket connection established.")
        async for message in socket:
            asked = json.loads(message.data)
            if asked["method"] == "ping":
                await socket.send_json({"channel": "pong"})
                continue
            coin = asked["subscription"]["coin"]
            repeats = [trade for trade in self.history if trade["coin"] == coin][-30:]
            await socket.send_json({"channel": "trades", "data": repeats})
            self.coins.add(coin)
            self.sockets[socket] = True
        self.sockets.pop(socket, None)
        return socket

    def _on_each(self, action):
        async def act():
            for socket in list(self.sockets):
                await action(socket)

        asyncio.run_coroutine_threadsafe(act(), self.loop).result(20)

    def send(self, text):
        self._on_each(lambda socket: socket.send_str(text))

    def publish(self, *trades):
        self.history += trades
        self.send(json.dumps({"channel": "trades", "data": trades}))

    def drop(self):
        self._on_each(lambda socket: socket.close(code=1012, message=b"upkeep"))
        self.sockets.clear()

    def stall(self):
        """The connections stay open, and get no more trades."""
        self.sockets.clear()


@contextmanager
def local_venue():
    venue, application = Venue(), web.Application()
    application.add_routes([web.get("/ws", venue.socket), web.post("/info", venue.info)])
    runner = web.AppRunner(application, shutdown_timeout=0.1)
    venue.loop.run_until_complete(runner.setup())
    venue.loop.run_until_complete(web.TCPSite(runner, "127.0.0.1", 0).start())
    venue.url = f"ws://127.0.0.1:{runner.addresses[0][1]}/ws"
    thread = threading.Thread(target=venue.loop.run_forever, daemon=True)
    thread.start()
    try:
        yield venue
    finally:
        asyncio.run_coroutine_threadsafe(runner.cleanup(), venue.loop).result(20)
        venue.loop.call_soon_threadsafe(venue.loop.stop)
        thread.join()
        venue.loop.close()
