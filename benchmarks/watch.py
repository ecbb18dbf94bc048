"""How early `watch` names orders, how few of its alerts are chance, and how much it can take."""

import asyncio
import contextlib
import json
import subprocess
import sys
import tempfile
import threading
import time

import numpy as np
import polars as pl
import psutil
from aiohttp import web

import measures
import segmenter
import truths
from common import TAPES, fresh, nepse, python, table
from segmenter.analysis.orders.decoy import decoy_of
from segmenter.analysis.pairing import OWNER

HALF = "held out"
EARLY_MARKS = "65; 52; 40; 30; 80"


def alerts_of(trades):
    with tempfile.TemporaryDirectory() as out:
        events = [
            event
            for event in segmenter.watch(trades, out, replay=True)
            if event["event"] == "started"
        ]
    names = {
        **dict.fromkeys([*OWNER, "kind"], pl.String),
        "at_tick": pl.Int64,
        "first_tick": pl.Int64,
    }
    return pl.DataFrame(events, names).rename({"first_tick": "since"}).with_row_index("alert")


def early_share(true, alerts):
    """Named after it began, while at least half of its span is still to come."""
    middle = (pl.col("first_tick") + pl.col("last_tick")) / 2
    pairs = true.with_row_index().join(alerts, OWNER)
    return (
        pairs.filter(pl.col("at_tick").is_between("first_tick", middle))["index"].n_unique()
        / true.height
    )


def on_wallets(name, half=HALF):
    (case,) = measures.abides_cases(name, half, False)
    alerts = alerts_of(truths.abides(name, half))
    marked = alerts.filter(measures.MARKED)
    meets = (pl.col("at_tick") >= pl.col("first_tick")) & (pl.col("since") <= pl.col("last_tick"))
    right = marked.join(case.true, OWNER).filter(meets)["alert"].n_unique()
    return f"{100 * early_share(case.true, alerts):.0f}; {100 * (1 - right / marked.height):.0f}"


def on_planted(half=HALF):
    cases, tapes = measures.planted_cases(half), truths.planted(half)
    shares = [early_share(cases[kind].true, alerts_of(tapes[kind])) for kind in tapes]
    return "; ".join(f"{100 * share:.0f}" for share in shares)


def on_a_decoy():
    trades = nepse().filter(pl.col("symbol").is_in(truths.NEPSE_SYMBOLS[HALF]))
    decoy = decoy_of(measures.case_of(trades.with_columns(buyer_order=1)).market, seed=5000)
    sides = {side: decoy.members.gather(getattr(decoy, side)) for side in ("buyer", "seller")}
    return f"{100 * alerts_of(trades.with_columns(**sides)).height / alerts_of(trades).height:.1f}"


class Flood:
    """A local socket with 20,000 trades a second, among which a TWAP starts every second."""

    RATE, COINS, WALLETS = 20_000, 200, 50_000

    def __init__(self):
        self.sent, self.decided, self._random = 0, {}, np.random.default_rng(0)

    def _draw(self, among, count):
        shares = 1 / np.arange(1, among + 1)
        return self._random.choice(among, count, p=shares / shares.sum()).tolist()

    def messages(self, tenth):
        """The tape's clock runs ten times as fast as ours, so a beat of 30 s takes 3."""
        count, now = self.RATE // 10, 1_790_000_000_000 + 1000 * tenth
        drawn = zip(
            self._draw(self.COINS, count),
            *(self._draw(self.WALLETS, count) for _ in "bs"),
            strict=True,
        )
        rows = [
            (coin, f"0x{buyer + 1:040x}", f"0x{seller + 1:040x}", now + at * 1000 // count)
            for at, (coin, buyer, seller) in enumerate(drawn)
        ]
        for twap in range(max(tenth // 10 - 30, 0), tenth // 10 + 1):
            beat, rest = divmod(tenth - 10 * twap - twap % 10, 30)
            if not rest and 0 <= beat < 10:
                rows.append((twap * 7 % self.COINS, f"twap{twap}", rows[0][2], now + 999))
                if beat == 9:
                    self.decided[f"twap{twap}"] = time.time()
        by_coin = {}
        for coin, buyer, seller, moment in rows:
            self.sent += 1
            side = "B" if buyer.startswith("twap") or self.sent % 2 else "A"
            trade = {"coin": f"C{coin}", "side": side, "px": str(100 + self.sent % 17), "sz": "1.5"}
            by_coin.setdefault(coin, []).append(
                trade | {"time": moment, "tid": self.sent, "users": [buyer, seller]}
            )
        return [
            json.dumps({"channel": "trades", "data": coin_trades})
            for coin_trades in by_coin.values()
        ]

    async def socket(self, request):
        socket = web.WebSocketResponse()
        await socket.prepare(request)
        began, tenth = time.monotonic(), 0
        with contextlib.suppress(ConnectionError):
            while True:
                for message in self.messages(tenth):
                    await socket.send_str(message)
                tenth += 1
                await asyncio.sleep(max(began + tenth / 10 - time.monotonic(), 0))
        return socket


def under_a_flood(work, seconds):
    """Trades a second, the 99th percentile of an alert's delay, and GiB in each fifth."""
    flood, loop = Flood(), asyncio.new_event_loop()
    application = web.Application()
    application.router.add_get("/ws", flood.socket)
    runner = web.AppRunner(application)
    loop.run_until_complete(runner.setup())
    loop.run_until_complete(web.TCPSite(runner, "127.0.0.1", 0).start())
    threading.Thread(target=loop.run_forever, daemon=True).start()
    coins = [flag for coin in range(flood.COINS) for flag in ("--symbol", f"C{coin}")]
    url = f"ws://127.0.0.1:{runner.addresses[0][1]}/ws"
    line = [
        sys.executable,
        "-m",
        "segmenter",
        "watch",
        "hyperliquid",
        "--url",
        url,
        "--out",
        work / "flood",
    ]
    delays, memory = [], []
    with subprocess.Popen([*line, *coins], stdout=subprocess.PIPE, text=True) as watch:
        threading.Timer(seconds, watch.terminate).start()
        for text in watch.stdout:
            words = text.split()
            if words[2] == "started" and words[3] in flood.decided:
                delays.append(time.time() - flood.decided[words[3]])
                memory.append(psutil.Process(watch.pid).memory_info().rss / 2**30)
    peaks = "; ".join(f"{minute.max():.2f}" for minute in np.array_split(np.array(memory), 5))
    return f"{len(delays)} of {len(flood.decided)}", f"{np.quantile(delays, 0.99):.2f}", peaks


def alerts():
    rows = [
        [
            "planted: even, bursty, faint, blocks, clockwork",
            "% named early",
            on_planted(),
            EARLY_MARKS,
        ],
        ["a decoy", "% as many alerts", on_a_decoy(), "12"],
        *(
            [
                f"ABIDES {name}, wallets",
                "% named early; % of marked alerts for no parent",
                on_wallets(name),
                "80; 25",
            ]
            for name in ("thin", "busy")
        ),
    ]
    table("Alerts", ["", "measure", "`watch`", "mark"], rows)


def with_all_new(work, what, count=3_000_000):
    """The peak GiB of a watch on a file in which every wallet, or every symbol, is new."""
    row = pl.int_range(count)
    wallets = 2 * row if what == "wallet" else row * 7919 % 50_000
    trades = pl.select(
        symbol=pl.format("C{}", row if what == "symbol" else row % Flood.COINS),
        time=1_790_000_000_000 + row // 20,
        buyer=pl.format("0x{}", wallets.cast(pl.String).str.zfill(40)),
        seller=pl.format("0x{}", (wallets + 1).cast(pl.String).str.zfill(40)),
        size=1 + row % 13,
    )
    trades.write_csv(file := work / f"{what}.csv")
    return python("-m", "segmenter", "watch", "-", "--out", work / what, stdin=file).gib


def load(work):
    replay = python(
        "-m", "segmenter", "watch", TAPES / "nepse", "--replay", "--out", work / "replay"
    )
    run = fresh(TAPES / "nepse", work / "run")
    named, delay, memory = under_a_flood(work, 300)
    flood = "20,000 trades a second for 5 minutes"
    times = f"{replay.seconds:.3g} s / {run.seconds:.3g} s = {replay.seconds / run.seconds:.1f}"
    rows = [
        ["all NEPSE, replayed", "time over a run's; GiB", f"{times}; {replay.gib:.2f}", "4; 1"],
        [flood, "TWAPs named", named, ""],
        [flood, "seconds from the deciding trade to the alert, 99 of 100", delay, "1"],
        [flood, "GiB, each minute", memory, "1"],
        *(
            [
                f"3 million trades, each of a new {what}",
                "GiB",
                f"{with_all_new(work, what):.2f}",
                "1",
            ]
            for what in ("wallet", "symbol")
        ),
    ]
    table("Under load", ["", "measure", "`watch`", "mark"], rows)


def watch(work):
    alerts()
    load(work)
