"""The numbers of the model in docs/model.md. Times are in seconds, and evidence is in nats."""

from typing import NamedTuple

# An order has at least so many fills, in so many bursts. This is the definition.
FEWEST_FILLS = 10
FEWEST_BURSTS = 5

# The fills of one order that takes liquidity come within so many seconds of each other.
ONE_ARRIVAL = 0.002

# What is remembered.

# A night counts as a pause of this length, and a slice waits at least as long for its order.
LONGEST_PAUSE = 3600.0
# No order outlasts a longer break in the tape than a long weekend.
LONGEST_BREAK = 5 * 86400.0
# A slice waits for its order until so many newer ones have come. Time and memory grow with it.
LOOK_BACK = 1024
# So many slices more are kept: a resting order goes on across them, and they show a habit.
REACH = 24
# Rates and shares of sizes follow about so many slices: enough to tell a share of 1 in 500.
MEMORY = 1024
# A member is forgotten after so many of the symbol's trades without it, for each slice that it
# has had, up to FEWEST_BURSTS. This bounds the state where every wallet is new.
FORGET_AFTER = 4096
# But not within so many seconds for each, which is a little over the commonest step of a TWAP.
USUAL_STEP = 35
# An order is cut after about so many of its member's slices, which bounds the state too.
MOST_HELD = 65536
# A symbol with so many members has wallets, as few exchanges have so many brokers.
MORE_THAN_BROKERS = 100
# However fast trades come, a member is forgotten after so many times FORGET_AFTER.
MOST_ABSENCE = 32
# On a tape with no times of day, each trade moves the clock by so much.
UNTIMED_WAIT = 10.0
# A silence of so many usual waits is no closure, however long it is.
USUAL_WAITS = 20
# Where more bursts than this share their time with the one before, times are rounded.
TIES = 0.05
# A size with this share of the slices is a round one. It stands for the sizes within 5% of it.
ROUND_SHARE, ROUND_WIDTH = 0.015, 0.1

# Schedules. `make bench ONLY=engines` shows what moving one of these does.

# Faster slices are a reaction to the book, and no schedule.
SHORTEST_STEP = 2.0
# The least share of missed beats, waits off the beat, stray sizes and pauses that is allowed for.
SURPRISE = 0.03
# A schedule is followed across a change of side at these odds, so that a bot shows as one.
CHANGE_OF_SIDE = 0.1
# The price of fitting a step, or a size, beyond the one slice that sets it.
FITTING_COST = 1.5
# A track is followed from the first score on, and holds its slices from the second.
SEED_SCORE = 2.0
CONFIRMED_SCORE = 9.0
# A confirmed track outlasts a pause of so many mean waits.
PATIENCE = 64
# A beat whose spread is under this share of its step is a clock's.
CLOCK_SPREAD = 0.05
# No engine keeps a beat, in seconds, or a size that varies, in logs, closer than these.
LEAST_SPREAD, LEAST_SIZE_SPREAD = 0.0001, 0.05
# A median is of at most so many values, evenly picked.
SAMPLE = 15
# A wait that misses the beat by so many spreads has left it.
OFF_BEAT = 6
# Sizes within this of each other, in logs, are alike.
ALIKE = 0.4
# A seed is picked among at most so many slices.
MOST_CHOICES = 256
# At most so many tracks of one side wait to be confirmed, each for so many mean waits.
MOST_TENTATIVE, TENTATIVE_PATIENCE = 6, 6
# A seed is fitted if its links are so much likelier than by chance, or than under another track.
PROMISING = 2.0
# A link is tried to each slice within so many mean waits, up to so many slices. A longer one is
# tried only from the end of the best path so far.
NEAR_WAITS, NEAR_SLICES = 4, 128
# A path with a larger share of its slices on the wrong side is a bot's.
MOST_STRAYS = 0.1
# A track gives way to another that claims a slice so many times more strongly.
FAR_BETTER = 10
# A member is not alone with a track if it has so many other slices for each of the track's.
MOST_EXTRAS = 3
# A value is counted as on the beat, or as of the usual size, within so many spreads.
TOLERANCE = 3
# Sizes that jump by more than this, in logs, and stay there, are another order's.
NEW_SIZE = 0.5
# An order is passive if more than this share of its slices are.
MOSTLY = 0.7
# A track that follows straight on another is its order, if their steps differ by less than this.
DRIFT = 1.5


class Link(NamedTuple):
    """What bears on whether two passive slices are of one resting order, or the weights of it."""

    constant: float
    # Log of 1 + the seconds between them, and of 1 + the member's slices between them.
    idled: float
    skipped: float
    # Others were filled at its price in between.
    shared: float
    # The earlier one took liquidity; or its burst went on after it, so that it was used up.
    arrived: float
    overrun: float
    # Others were filled before the later one in its burst.
    queued: float
    same_burst: float
    # One arrival met both, which an order that shows all of its size does not allow.
    doubled: float
    # The price moved towards the other side of the book.
    chased: float
    # Orders have round sizes: whether the chain's volume is round without the later one, and with.
    was_round: float
    is_round: float
    # Log of 1 + the member's recent slices on that side.
    busy: float


# Logistic regressions on B3's order numbers, which `make weights` fits.
AT_ONE_PRICE = Link(
    constant=5.82,
    idled=-0.2,
    skipped=-0.04,
    shared=-3.27,
    arrived=-2.99,
    overrun=-1.51,
    queued=-0.43,
    same_burst=2.6,
    doubled=-3.9,
    chased=0.0,
    was_round=-1.33,
    is_round=0.69,
    busy=-0.33,
)
AT_A_NEW_PRICE = Link(
    constant=-0.66,
    idled=-0.01,
    skipped=-0.54,
    shared=-1.48,
    arrived=0.0,
    overrun=-2.48,
    queued=-0.48,
    same_burst=2.15,
    doubled=-0.38,
    chased=0.44,
    was_round=-1.47,
    is_round=0.12,
    busy=0.03,
)
# Slices are linked from these log odds on, which matches most orders on the tuning half of B3.
LEAST_LINK = -0.35

# Flows.

# The largest so many of a symbol's trades are blocks.
BLOCK_SHARE = 0.08
# Without an order, slices come at this share of the member's mean rate, and in clusters.
BACKGROUND, CLUSTERING = 0.6, 0.25
# Other clients trade against an order, so a slice on the other side counts for so little.
AGAINST = 0.05
# A stretch must gain so much before it counts.
ENTRY_COST = 3.0
# A tape is taken to start after a quiet spell of so many bursts.
QUIET_START = 30
# A stretch that gains less than this a slice is given up.
LEAST_GAIN = 0.03
# Crowds raise a rate too, so only this share of the rate's evidence counts in the score.
RATE_WEIGHT = 0.3
# On decoys, the number of flows falls by e for each 1 / 0.7 nats of their evidence.
FLOW_SCALE = 0.7
# Nothing weaker has a q worth listing, and it would take slices from what has.
LEAST_SCORE = 3.0
# An order of so many slices, or blocks squared for each trade of the market, is large. It must
# move its member's position by half of its volume.
LARGE_SLICES, LARGE_BLOCKS = 400, 2.0

# Chance's tries for each slice, each chain and each member. With these, q is above the share of
# rows that a decoy gets, which `make bench ONLY=chance` shows.
FLOW_TRIES, RESTING_TRIES, SOLO_TRIES = 0.16, 1 / 7, 10
