"""What is remembered of a symbol as a whole. The other modules here each keep up a part of it."""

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
    # These describe the symbol's last trade. The rank is how many trades came before it at its very
    # time.
    time="i8",
    rank="i8",
    day="i8",
    buyer="i8",
    seller="i8",
    price="f8",
    # 1 if the price last moved up, and -1 if down.
    last_move="i8",
    # Seconds of trading time so far, and how many days and breaks have started a new session.
    clock="f8",
    sessions="i8",
    # The recent mean of the seconds between trades, and the least that has been seen above 0.
    usual_wait="f8",
    finest_wait="f8",
    # The share of recent bursts that have the time of the burst before.
    ties="f8",
    # The step to which the tape's times seem to be rounded, in seconds.
    grain="f8",
    # The tick and time of the last trade that could open an auction, and whether one is on.
    auction_tick="i8",
    auction_time="i8",
    in_auction="?",
    # Counts of recent slices: in all, by a hash of their size, and by their log size.
    sizes="f8",
    by_size=("f4", SIZE_SLOTS),
    by_log_size=("f4", SIZE_BINS),
    # The sizes and members of the last trades, in a ring. The members' numbers are cut to their
    # upper halves.
    last_sizes=("f4", LAST_TRADES),
    last_buyers=("i4", LAST_TRADES),
    last_sellers=("i4", LAST_TRADES),
    # The size from which a trade is a block.
    block="f8",
    # For buying, the prices that no later trade of the day has gone below; for selling, above.
    levels=("i8", 2),
    level_price=("f8", (2, LEVELS)),
    level_number=("i4", (2, LEVELS)),
    level_trades=("i4", (2, LEVELS)),
    members="i8",
    two_sided_members="i8",
    # The ticks at which the last trade's buyer, and its seller, began their present sweep.
    sweep_starts=("i8", 2),
    slices="i8",
    active_members="i8",
)

# The symbol as it stood at the end of one of its days, or stands now on the last.
DAY_END = record(
    # The clock at the day's first trade.
    opening_clock="f8",
    # The clock before which every order that was due has been settled.
    clock="f8",
    # Totals since the first day, which say how often chance could have made an order: see
    # `detector.tries_of`.
    slices="i8",
    active_members="i8",
    chain_tries="i8",
)
