import json
import re
import shlex
import shutil
from pathlib import Path

import jsonschema
import pytest

import generate
import segmenter
from helpers import ROOT
from segmenter.base.columns import STORED_TABLES

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.DOTALL)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def commands(page):
    lines = "".join(blocks(page, "sh")).replace(".venv/bin/", "").splitlines()
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("segmenter ")]


@pytest.mark.parametrize(
    "page", [p for p in PAGES if commands(p) or blocks(p, "python")], ids=lambda p: p.name
)
def test_examples_run(cli, page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "jobs", "jobs")
    shutil.copy(ROOT / "tests" / "tape" / "faults" / "dex-swaps.csv", "swaps.csv")
    Path("tapes").mkdir()
    market = segmenter.simulate_market(3, 12, 9000, 4, seed=1, engines=True)[0]
    market.write_parquet("tapes/tape.parquet")
    for arguments in commands(page):
        outcome = cli(*arguments)
        assert outcome.status == 0, outcome.err
    exec("".join(blocks(page, "python")), {})


def test_the_example_layout_reads_its_venue(tmp_path):
    (tmp_path / "venue.toml").write_text(*blocks(ROOT / "docs" / "input.md", "toml"), "utf-8")
    rows = "Wertpapier;Zeit;Käufer;Verkäufer;Menge;Seite\nX;03.04.2024 10:00;A;ANON;1.200;K"
    (tmp_path / "tape.csv").write_text(rows, "utf-8")
    trade = segmenter.read_trades(tmp_path, layout=tmp_path / "venue.toml").row(0, named=True)
    assert (trade["time"].month, trade["seller"], trade["size"]) == (4, None, 1200)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8"))
    for path, anchor in links:
        target = page.parent / path if path else page
        assert target.exists()
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_the_api_page_names_everything_public():
    page = (ROOT / "docs" / "api.md").read_text("utf-8")
    names = [*segmenter.__all__, *(name for name in dir(segmenter.Results) if name[0] != "_")]
    assert [name for name in names if f"`{name}" not in page] == []


def test_generated_files_are_current():
    stale = [
        path
        for path, text in generate.contracts().items()
        if (ROOT / path).read_text("utf-8") != text
    ]
    assert stale == [], "run `make schemas`"


def test_a_result_keeps_its_published_contracts(reference):
    def contract(name):
        return json.loads((ROOT / "schemas" / name).read_text("utf-8"))

    jsonschema.validate(reference.manifest, contract("manifest.schema.json"))
    for table in STORED_TABLES:
        frame, columns = getattr(reference, table), contract(f"{table}.columns.json")["columns"]
        assert frame.columns == [column["name"] for column in columns if not column["optional"]]
        nullable = {column["name"] for column in columns if column["nullable"]}
        assert {column.name for column in frame if column.null_count()} <= nullable
