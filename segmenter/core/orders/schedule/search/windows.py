"""Windows: each side's recent slices from which a new schedule may be seeded.

A window is derived from the account's slices, so it is never stored. It is updated as slices
arrive, and rebuilt when the account is loaded or older slices are assigned to another track.
"""

from segmenter.core.compiling.jit import helper, inlined
from segmenter.core.orders.records import Record, Workspace, record, side_index

# A window has at most this many slices. Its arrays have room for twice as many, and are filled
# from the back, so that they seldom need to be moved.
MOST_CHOICES = 256
_ROOM = 2 * MOST_CHOICES
# A window's slices lie from `start` to `end` in its arrays, newest first.
WINDOW = record(
    start="i8",
    end="i8",
    is_valid="?",
    place=("i4", _ROOM),
    clock=("f8", _ROOM),
    log_size=("f4", _ROOM),
    is_passive=("i1", _ROOM),
)
# The workspace has one window for each side, and a spare one for a filtered copy of either.
WINDOWS, SPARE_WINDOW = 3, 2


@inlined
def may_seed(slice: Record) -> bool:
    return not (slice.repeats | slice.rests | slice.on_clock | slice.settled)


@inlined
def invalidate_windows(work: Workspace) -> None:
    work.windows[0].is_valid = work.windows[1].is_valid = False


@inlined
def _put(window: Record, at: int, place: int, slice: Record) -> None:
    window.place[at], window.clock[at] = place, slice.clock
    window.log_size[at], window.is_passive[at] = slice.log_size, slice.is_passive


@helper
def _refill(work: Workspace, window: Record, place: int) -> None:
    side, end = work.slices[place].side, MOST_CHOICES
    for earlier in range(place, work.account.released - 1, -1):
        slice = work.slices[earlier]
        # Write every slice, and let the next overwrite an ineligible one. That avoids a branch.
        _put(window, end, earlier, slice)
        end += (slice.side == side) & may_seed(slice)
        if end == _ROOM:
            break
    window.start, window.end, window.is_valid = MOST_CHOICES, end, True


@helper
def add_to_window(work: Workspace, place: int) -> Record:
    """Add the newest slice to the front of its side's window, and return that window."""
    window = work.windows[side_index(work.slices[place].side)]
    if not window.is_valid or window.start == 0:
        _refill(work, window, place)
        return window
    window.start -= 1
    _put(window, window.start, place, work.slices[place])
    window.end = min(window.end, window.start + MOST_CHOICES)
    while window.place[window.end - 1] < work.account.released:
        window.end -= 1
    return window
