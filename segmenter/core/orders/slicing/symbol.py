"""The records of a symbol's market-wide state, which the other modules in this package update."""

from segmenter.core.orders.records import record

SIZE_SLOTS, SIZE_BINS = 512, 128
LEVELS = 32
LAST_TRADES = 64

SYMBOL = record(
    # Totals so far.
    ticks="i8",
    bursts="i8",
    days="i8",
    volume="f8",
    # The symbol's last trade. `rank` is the number of earlier trades with the same timestamp.
    time="i8",
    rank="i8",
    day="i8",
    buyer="i8",
    seller="i8",
    price="f8",
    # 1 if the price last moved up, and -1 if down.
    last_move="i8",
    # The seconds of trading time so far, and the number of sessions. Each day and each break starts
    # a session.
    clock="f8",
    sessions="i8",
    # The recent mean wait between trades, and the shortest positive wait so far, in seconds.
    usual_wait="f8",
    finest_wait="f8",
    # The share of recent bursts that start at the same timestamp as the trade before.
    ties="f8",
    # The step to which the tape's times seem to be rounded, in seconds.
    grain="f8",
    # The tick and time of the last trade that could open an auction, and whether an auction is in
    # progress.
    auction_tick="i8",
    auction_time="i8",
    in_auction="?",
    # Counts of recent slices: in all, by a hash of their size, and by their log size.
    sizes="f8",
    by_size=("f4", SIZE_SLOTS),
    by_log_size=("f4", SIZE_BINS),
    # A ring buffer of the latest trades' sizes and members. Only the upper 32 bits of each member's
    # number are stored.
    last_sizes=("f4", LAST_TRADES),
    last_buyers=("i4", LAST_TRADES),
    last_sellers=("i4", LAST_TRADES),
    # The size from which a trade is a block.
    block="f8",
    # A stack of price levels for each side. For buyers, these are the prices that no later trade of
    # the day has gone below; for sellers, above. `levels` is the depth of each stack.
    levels=("i8", 2),
    level_price=("f8", (2, LEVELS)),
    level_number=("i4", (2, LEVELS)),
    level_trades=("i4", (2, LEVELS)),
    members="i8",
    two_sided_members="i8",
    # The ticks at which the last trade's buyer, and its seller, began their current unbroken run of
    # trades.
    sweep_starts=("i8", 2),
    slices="i8",
    active_members="i8",
)

# A symbol's state at the end of one trading day, or so far on the current day.
DAY_END = record(
    # The trading time of the day's first trade.
    opening_clock="f8",
    # The trading time up to which all deadlines had been processed by the end of the day.
    clock="f8",
    # Totals since the first day, which say how often chance could have made an order: see
    # `detector.tries_of`.
    slices="i8",
    active_members="i8",
    chain_tries="i8",
)
