"""One small made-up tape, written in each text layout."""

import datetime

import numpy as np
import polars as pl


def make_trades():
    random = np.random.default_rng(5)
    rows = []
    for symbol in ("ALFA", "BETA"):
        for day in (12, 13):
            for i in range(15):
                buyer, seller = random.choice([3, 58, 114, 7], 2, replace=False)
                rows.append(
                    {
                        "symbol": symbol,
                        # Pairs of trades tie in time, and ids 9 and 10 are such a pair.
                        "time": datetime.datetime(2024, 3, day, 9, 5 + i // 2, 7),
                        "trade_id": i + 1,
                        "buyer": str(buyer),
                        "seller": str(seller),
                        "size": float(random.choice([15, 200, 1200, 25000])),
                        "price": int(random.integers(90000, 110000)) / 100,
                        "aggressor": [None, "buy", "sell"][random.integers(3)],
                    }
                )
    return pl.DataFrame(rows).with_columns(pl.col("time").dt.cast_time_unit("ns"))


TRADES = make_trades()


def brazilian(number):
    return f"{number:,.2f}".translate(str.maketrans(",.", ".,"))


def segmenter_rows(t):
    yield {**t, "time": t["time"].isoformat(), "size": int(t["size"])}


def nepse(t):
    yield {
        "id": "",
        "contractId": t["trade_id"],
        "stockSymbol": t["symbol"],
        "buyerMemberId": t["buyer"],
        "sellerMemberId": t["seller"],
        "contractQuantity": int(t["size"]),
        "contractRate": t["price"],
        "tradeTime": t["time"].isoformat(),
        "securityName": "Società, Ltd.",
    }


def nepse_web(t):
    yield {
        "SN": t["trade_id"],
        "Symbol": t["symbol"],
        "Transaction No.": t["trade_id"],
        "Buyer Broker": t["buyer"],
        "Seller Broker": t["seller"],
        "Share Quantity": f"{t['size']:,.2f}",
        "Rate(Rs)": f"{t['price']:,.2f}",
        "Traded Date": t["time"].date(),
    }


def b3(t):
    yield {
        "DataReferencia": t["time"].date(),
        "CodigoInstrumento": t["symbol"],
        "AcaoAtualizacao": 0,
        "PrecoNegocio": f"{t['price']:.3f}".replace(".", ","),
        "QuantidadeNegociada": int(t["size"]),
        "HoraFechamento": f"{t['time']:%H%M%S}000",
        "CodigoIdentificadorNegocio": t["trade_id"],
        "TipoSessaoPregao": 1,
        "DataNegocio": t["time"].date(),
        "CodigoParticipanteComprador": t["buyer"],
        "CodigoParticipanteVendedor": t["seller"],
    }


def profit(t):
    yield {
        "Ativo": t["symbol"],
        "Data": f"{t['time']:%d/%m/%y}",
        "Hora": t["time"].time(),
        "Agente Comprador": f"{t['buyer']} - Ágora",
        "Preço": brazilian(t["price"]),
        "Quantidade": brazilian(t["size"])[:-3],
        "Agente Vendedor": f"{t['seller']} - Itaú",
        "Agressor": {"buy": "Comprador", "sell": "Vendedor", None: "RLP"}[t["aggressor"]],
    }


def sides(t):
    for side, member in (("sell", t["seller"]), ("buy", t["buyer"])):
        yield {
            "ticker": t["symbol"],
            "timestamp": t["time"],
            "Trade ID": t["trade_id"],
            "member": member,
            "side": side[0].upper(),
            "qty": t["size"],
            "px": t["price"],
            "is_taker": t["aggressor"] == side,
        }


NO_AGGRESSOR = pl.lit(None, pl.String).alias("aggressor")
# Each layout's writer, its separator, and how its trades differ from TRADES.
LAYOUTS = {
    "segmenter": (segmenter_rows, ",", []),
    "nepse": (nepse, ",", [NO_AGGRESSOR]),
    "nepse-web": (nepse_web, ",", [NO_AGGRESSOR, pl.col("time").dt.truncate("1d")]),
    "b3": (b3, ";", [NO_AGGRESSOR]),
    "profit": (profit, ";", [pl.lit(None, pl.Int64).alias("trade_id")]),
    "sides": (sides, ",", []),
}


def cells(layout):
    """The header and the rows of the sample, as text."""
    rows = [row for trade in TRADES.to_dicts() for row in LAYOUTS[layout][0](trade)]
    return list(rows[0]), [["" if v is None else str(v) for v in row.values()] for row in rows]


def expected(layout):
    return TRADES.with_columns(LAYOUTS[layout][2])


def b3_neg_lines():
    """With one cancelled trade added."""
    rows = [
        *((t, 1) for t in TRADES.to_dicts()),
        ({**TRADES.row(0, named=True), "trade_id": 99}, 2),
    ]
    flag = {True: 1, False: 2}
    lines = [
        f"{t['time']:%F};{t['symbol']:<20};{t['trade_id']:010}; {t['price']:019.6f};"
        f"{t['size']:018.0f};{t['time']:%T}.000;{status};{t['time']:%F};1;1;"
        f"{flag[t['aggressor'] == 'buy']};{t['time']:%F};2;2;{flag[t['aggressor'] == 'sell']};0;"
        f"{t['buyer']:0>8};{t['seller']:0>8}"
        for t, status in rows
    ]
    mark = f"NEG     2024-03-12 2024-03-13 {len(lines) + 2:09}"
    return [f"RH {mark}", *lines, f"RT {mark}"]
