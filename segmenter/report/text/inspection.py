"""What `segmenter inspect` prints: how an input is read."""

from collections import defaultdict

import polars as pl

from segmenter.base.errors import counted, listed
from segmenter.report.text.wording import Grid, shortened
from segmenter.tape.findings import Part
from segmenter.tape.reading.whole_input import Tape, public_trades

_FIRST_ROWS = 5


def describe_tape(tape: Tape) -> str:
    alike = defaultdict(list)
    for record in tape.records:
        for part in record.parts:
            alike[_how_read(part)].append(part.name)
    blocks = [
        f"{counted(len(names), 'file')}: {listed(names, 2)}\n{how}" for how, names in alike.items()
    ]
    trades = public_trades(tape.merged, tape.clock)
    symbols = trades["symbol"].unique().sort().to_list()
    members = pl.concat([trades["buyer"].unique(), trades["seller"].unique()]).drop_nulls().unique()
    first, last = trades.select(first=pl.col("time").min(), last=pl.col("time").max()).row(0)
    facts = {
        "rows": tape.rows.sentence(),
        "times": "none" if first is None else f"{first} to {last} ({tape.clock})",
        "symbols": f"{len(symbols):,}: {listed(list(map(shortened, symbols)), 6)}",
        "members": f"{len(members):,}: {listed(list(map(shortened, members.sort())), 6)}",
    }
    blocks.append("\n".join(f"{name:<10}{fact}" for name, fact in facts.items()))
    remarks = [f"note: {note}" for note in tape.notes] + [
        f"bad row: {file}, line {line}: {reason}"
        for file, line, _, reason, *_ in tape.bad_rows.head(_FIRST_ROWS).iter_rows()
    ]
    rows = [
        ["null" if cell is None else shortened(str(cell), 29) for cell in row]
        for row in trades.head(_FIRST_ROWS).rows()
    ]
    blocks += [
        "\n".join(remarks),
        f"First trades, as understood:\n{Grid(trades.columns, rows).text()}",
    ]
    return "\n\n".join(filter(None, blocks))


def _how_read(part: Part) -> str:
    lines = [f"layout    {part.layout}", f"format    {part.format}"]
    if part.encoding is not None:
        lines.append(f"encoding  {part.encoding}")
    lines += ["columns", *(f"  {role:<18}{column}" for role, column in part.columns.items())]
    if part.unused:
        lines.append(f"  {'(not used)':<18}{listed(part.unused, 20)}")
    return "\n".join(f"  {line}" for line in lines)
