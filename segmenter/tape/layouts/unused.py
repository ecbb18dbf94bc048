"""Inferring roles from sampled values, for columns whose names do not settle what they hold."""

import re

from segmenter.config.settings import Reading
from segmenter.tape.files.table import Table
from segmenter.tape.layouts.assignment import Match
from segmenter.tape.layouts.layout import plain
from segmenter.tape.layouts.order_logs import keep_trades_only
from segmenter.tape.layouts.own_fills import keep_fills_only, note_coded_sides
from segmenter.tape.layouts.words import POSITION_EFFECTS

_WRITTEN_TIME = re.compile(r".*\d{1,4}[-/. ]\w+,?[-/. ]\d{1,4}.*\d:\d\d.*|\d?\d:\d\d:\d\d[.,\d]*")
_EPOCH = re.compile(r"[12]\d{9}(\d{3}){0,3}(\.\d+)?")
_TIME_NAME = re.compile(r"(?i:time|date|epoch)|(\b|_)(ts|at)\b|At\b")
_ID_NAME = re.compile(
    r"(?i)^(contract|deal|ticket|serial|trans|trade|match|seq)[a-z]*\W*(no|nr|num|number|id|ref|#)?\W*$"
)
_REPORT_STATUS = {"NEWT", "CANC"}
# Column names that may mean a symbol, but also an exchange or a company. They are used only if no
# other column gives the symbol.
_SYMBOL_NAMES = ("instrumentname", "market")


def look_at_unused(table: Table, match: Match, given: Reading) -> None:
    """Inspect the sampled values of the columns that have no role, and update `match`.

    A column gets a role, such as the time, if its values leave no doubt. If they only suggest one,
    a warning is added.
    """
    if not (unused := match.unused()) and not match.layout.own_fills:
        return
    sample = table.sample(match.header)

    def values(at: int) -> list[str]:
        cells = (row[at] for row in sample if 0 <= at < len(row))
        return [cell.strip() for cell in cells if cell and cell.strip()]

    def is_open(role: str) -> bool:
        return role not in match.fitting and role not in given.columns

    filled = {at: texts for at in unused if (texts := values(at))}
    for at, texts in filled.items():
        if is_open("status") and set(texts) <= _REPORT_STATUS:
            match.fitting["status"] = [at]
    _complete_side(match, values(match.positions.get("side", -1)), filled)
    if match.layout.own_fills:
        note_coded_sides(match, values(match.positions["side"]))
        keep_fills_only(match, filled, given)
    elif "status" not in given.columns and not match.layout.drop:
        keep_trades_only(table.name, match, filled)
    named = {plain(name.removeprefix(match.header.wrapper)): at for at, name in unused.items()}
    for name in _SYMBOL_NAMES:
        if is_open("symbol") and name in named:
            match.fitting["symbol"] = [named[name]]
    times = {at: cells for at, cells in filled.items() if _are_times(unused[at], cells)}
    if in_list := {at: cells for at, cells in times.items() if _is_in_list(match, at)}:
        # Times inside the JSON list of trades are preferred. A field outside the list has one value
        # for all its trades, such as the time at which they were fetched.
        times = in_list
        if "time" in match.fitting.keys() - given.columns.keys() and not _is_in_list(
            match, match.positions["time"]
        ):
            _prefer_time_in_list(match, list(in_list))
    if is_open("time"):
        _find_times(match, times)
    if is_open("trade_id") and "time" not in match.fitting:
        _find_ids(match, [at for at, cells in filled.items() if _are_ids(unused[at], cells)])
    if "trade_id" in match.by_fallback and _counts_rows(values(match.positions["trade_id"])):
        match.notes += [
            f"has a column {match.column('trade_id')} that counts its rows and is taken as the "
            f"trade id, but {unused[at]} is the likelier id and gives another order; if it is, "
            f"give --column 'trade_id={unused[at]}'"
            for at, cells in filled.items()
            if _are_serials(cells) and cells != sorted(cells)
        ]


def _complete_side(match: Match, sides: list[str], unused: dict[int, list[str]]) -> None:
    """If the side column holds only "long" and "short", join to it the column that says whether a
    row opens or closes the position. Only both together tell a buy from a sell.
    """
    if "side+" in match.fitting or not sides or set(map(plain, sides)) - {"long", "short"}:
        return
    for at, cells in unused.items():
        if set(map(plain, cells)) <= set(POSITION_EFFECTS):
            match.fitting["side+"] = [at]
            return


def _is_in_list(match: Match, position: int) -> bool:
    return match.name(position).count("[]") >= match.column("size").count("[]") > 0


def _prefer_time_in_list(match: Match, times: list[int]) -> None:
    outer, inner = match.column("time"), match.name(times[0])
    used, other = (inner, outer) if len(times) == 1 else (outer, inner)
    if len(times) == 1:
        match.fitting["time"] = times
    match.notes.append(f"has its times in {used}; if they are not, give --column 'time={other}'")


def _are_times(name: str, values: list[str]) -> bool:
    if all(map(_WRITTEN_TIME.fullmatch, values)):
        return True
    return bool(_TIME_NAME.search(name)) and all(map(_EPOCH.fullmatch, values))


def _find_times(match: Match, times: dict[int, list[str]]) -> None:
    """Use an unused column of times as the trades' time, if it is the only one and the table has
    no trade ids to give the order. Otherwise only warn that the times are not used.
    """
    names = [match.name(at) for at in times]
    if len(times) == 1 and "trade_id" not in match.fitting:
        match.fitting["time"] = list(times)
        match.notes.append(f"has its times in {names[0]}; if they are not, give --column time=")
    elif times:
        match.notes.append(
            f"has times in {' and '.join(names)}, which are not used; if they are the trades', "
            f"give --column 'time={names[0]}'"
        )


def _are_ids(name: str, values: list[str]) -> bool:
    if _ID_NAME.search(name) and len(values) == 1:
        return values[0].isdecimal() and len(values[0]) >= 8
    is_likely = _ID_NAME.search(name) or len(values[0]) >= 12
    return bool(is_likely) and _are_serials(values, 2)


def _find_ids(match: Match, ids: list[int]) -> None:
    if len(ids) == 1:
        match.fitting["trade_id"] = ids
        match.notes.append(
            f"has its trade ids in {match.name(ids[0])}; if they are not, give --column trade_id="
        )


def choose_finest_time(table: Table, match: Match) -> None:
    """If several columns fit the time and hold the same epoch seconds, keep the most
    precise one.
    """
    if len(rivals := match.fitting.get("time", [])) < 2:
        return
    rows = [
        [row[at] or "" for at in rivals]
        for row in table.sample(match.header)
        if len(row) > max(rivals) and any(row[at] for at in rivals)
    ]
    are_epochs = all(_EPOCH.fullmatch(cell) for row in rows for cell in row)
    if rows and are_epochs and all(len({cell[:10] for cell in row}) == 1 for row in rows):
        match.fitting["time"] = [rivals[rows[0].index(max(rows[0], key=len))]]


def find_side_in_sizes(table: Table, match: Match) -> None:
    """If the side is the only missing role and some sizes are negative, take the side from the sign
    of the size: negative sizes are sales.
    """
    if match.missing.keys() != {"side"} or match.layout.is_venue:
        return
    at = match.positions["size"]
    sizes = [row[at] or "" for row in table.sample(match.header) if 0 <= at < len(row)]
    if any(re.match(r"\s*[-\u2212][\d.]", size) for size in sizes):
        match.fitting["side"] = [at]
        match.missing.clear()


def _counts_rows(values: list[str]) -> bool:
    if len(values) < 3 or not values[0].isdecimal():
        return False
    return values == [str(int(values[0]) + step) for step in range(len(values))]


def _are_serials(values: list[str], fewest: int = 3) -> bool:
    """Whether values look like serial numbers: at least `fewest` distinct integers of one length,
    with six or more digits of which the first two agree.
    """
    kinds = {(value.isdecimal(), len(value), value[:2]) for value in values}
    return (
        len(kinds) == 1
        and values[0].isdecimal()
        and len(values[0]) >= 6
        and len(set(values)) == len(values) >= fewest
    )
