"""Each message that names an option is followed, and must then lead to the right tape."""

import re
import shlex

import pytest

import segmenter
from helpers import ROOT
from segmenter.cli.arguments import build_parser

FAULTS = ROOT / "tests" / "tape" / "faults"
PLAIN = "buyer,seller,size"
TIMED = f"time,{PLAIN}"
LONDON = "--timezone Europe/London"


def rows(header, *cells):
    """Trades of sizes 2 and 1, which the right reading puts in order of size."""
    return "\n".join(
        [header, *(f"{cell},a,b,{size}" for cell, size in zip(cells, (2, 1), strict=True))]
    )


# The files, what the message advises, and that advice with its blanks filled in.
CASES = {
    "no header": (
        ["x,y,z\na,b,1\na,b,2"],
        "--column buyer=NAME",
        "--column buyer=x --column seller=y --column size=z",
    ),
    "no size": (["buyer,seller,lots\na,b,1\na,b,2"], "--column size=NAME", "--column size=lots"),
    "rivals": ([f"{PLAIN},qty\na,b,1,9\na,b,2,8"], "--column 'size=size'", None),
    "bad row": ([f"{PLAIN}\na,b,1\na,b,x\na,b,2"], "--skip-bad-rows", None),
    "unknown word": ([f"aggressor,{PLAIN}\nup,a,b,1\nup,a,b,2"], "--column aggressor=", None),
    "date order": ([rows(f"date,{PLAIN}", "01/03/2024", "02/01/2024")], "--date-order dmy", None),
    "decimal": ([f'{PLAIN}\na,b,"1,000"\na,b,"2,000"'], "--decimal comma", None),
    "time unit": ([rows(TIMED, "45001.5", "45000.5")], "--time-unit excel", None),
    "abbreviation": (
        [rows(TIMED, "2024-07-01 10:00 BST", "2024-07-01 09:00 BST")],
        "--timezone",
        LONDON,
    ),
    "one offset": ([rows(TIMED, "2024-07-01 09:30Z", "2024-07-01 10:00")], "--timezone", LONDON),
    "two clocks": (
        [f"{TIMED}\n2024-07-01 09:30Z,a,b,2", f"{TIMED}\n2024-07-01 10:00,a,b,1"],
        "--timezone",
        LONDON,
    ),
    "no dates": (
        [f"{TIMED}\n11:00,a,b,1", f"{TIMED}\n10:00,a,b,2"],
        "--file-name '*{date}.csv'",
        None,
    ),
    "encoding": (
        [f"{PLAIN}\né,b,1\n".encode() + "é,b,2".encode("cp1252")],
        "--encoding",
        "--encoding cp1252",
    ),
    "id twice": ([f"id,{PLAIN}\n7,a,b,1\n7,a,b,2"], "--column trade_id=", None),
    "rounded ids": ([f"id,{PLAIN}\n1.2E+15,a,b,1\n1.2E+15,a,b,2"], "--column trade_id=", None),
    "unread difference": (
        [f"id,{PLAIN},venue\n6,a,b,1,x\n7,a,b,2,x\n7,a,b,2,y"],
        "--column trade_id=",
        None,
    ),
    "lone sides": (["id,member,side,size\n1,a,buy,1\n2,a,buy,2"], "--shape one-member", None),
    "pairs": (
        ["ref,member,side,size\n1,a,buy,1\n1,b,sell,1\n2,a,buy,2\n2,b,sell,2"],
        "--column trade_id=NAME",
        "--column trade_id=ref",
    ),
    "row order": ([f"{PLAIN}\na,b,2\na,b,1"], "--row-order", "--row-order newest-first"),
    "times not used": (
        [rows(f"id,at,{PLAIN}", "1,2024-07-01 11:00", "2,2024-07-01 10:00")],
        "--column 'time=at'",
        None,
    ),
    "times wrongly used": (
        [f"paid,{PLAIN}\n2024-07-02 10:00,a,b,1\n2024-07-01 10:00,a,b,2"],
        "--column time=",
        None,
    ),
    "ids wrongly used": (
        [f"ticket,{PLAIN}\n100000009,a,b,1\n100000005,a,b,2"],
        "--column trade_id=",
        None,
    ),
    "counter": ([rows(TIMED, "9", "5")], "--time-unit", "--time-unit s"),
    "side": (
        [f"side,{PLAIN}\nbuy,a,b,1\nsell,a,b,2"],
        "--column aggressor=NAME",
        "--column aggressor=side",
    ),
    "rounded times": (
        [(FAULTS / "rounded-time.csv").read_text()],
        "--column 'time=Timestamp IST'",
        None,
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_following_the_advice_gives_the_right_tape(cli, tmp_path, case):
    contents, advice, filled_in = CASES[case]
    for day, content in enumerate(contents, 1):
        raw = content if isinstance(content, bytes) else content.encode()
        (tmp_path / f"tape 2024-07-0{day}.csv").write_bytes(raw)
    _, shown, refusal = cli("inspect", tmp_path)
    assert advice in " ".join((shown + refusal).split())
    trades = read_with(tmp_path, filled_in or advice)
    sizes = {"rounded times": [1, 2, 3, 4], "unread difference": [1, 2, 2]}.get(case, [1, 2])
    assert trades["size"].to_list() == sizes


def read_with(path, flags):
    options = vars(build_parser().parse_args(["inspect", str(path), *shlex.split(flags)]))
    del options["command"]
    return segmenter.read_trades(**options)


@pytest.mark.parametrize(
    ("name", "flags", "count"),
    [
        ("rounded-id-and-zero.csv", "--shape one-member", 5),
        (
            "digit-header.csv",
            "--column symbol=0 --column buyer=1 --column seller=2 --column size=3",
            20,
        ),
        ("row-counter.csv", "", 20),
    ],
)
def test_advice_on_the_sample_files(cli, name, flags, count):
    _, shown, refusal = cli("inspect", FAULTS / name, *shlex.split(flags))
    said = " ".join((shown + refusal).split())
    advice = re.findall(r"--column (?:'[^']+'|trade_id=)", said)
    if "#" in advice[0]:
        advice = [
            f"--column {role}=#{at}" for at, role in enumerate(["symbol", *PLAIN.split(",")], 1)
        ]
    assert read_with(FAULTS / name, " ".join([flags, *advice])).height == count


def test_members_in_a_list_are_picked_as_advised(cli, tmp_path):
    other = (FAULTS / "node-trades.jsonl").read_text().replace("side_info", "who")
    (tmp_path / "tape.jsonl").write_text(other)
    refusal = cli("inspect", tmp_path, "--column", "member=who[].user").err
    trades = read_with(tmp_path, " ".join(re.findall(r"--column '[^']+'", refusal)))
    assert (trades["buyer"].n_unique(), trades["seller"].n_unique()) == (1, 3)
