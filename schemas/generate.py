"""Write the published contracts, and the two docs pages that list them, from the code."""

import json
import re
import typing
from dataclasses import fields
from pathlib import Path

from segmenter.base.columns import TABLES
from segmenter.config.job import Job
from segmenter.config.settings import Settings
from segmenter.config.validation import adapter
from segmenter.store.manifest import FORMAT_VERSION, Manifest
from segmenter.tape.layouts.layout import Layout

ROOT = Path(__file__).parents[1]
MARK = "<!-- From here on, `make schemas` writes this page. -->\n"
MAIN_TABLES = ("trades", "orders", "patches")


def as_json(content):
    return json.dumps(content, indent=2, ensure_ascii=False) + "\n"


def json_schema(model, closed):
    schema = {**adapter(model).json_schema(), "additionalProperties": not closed}
    return as_json({"$schema": "https://json-schema.org/draft/2020-12/schema", **schema})


def type_name(column):
    return str(column.dtype).replace("(time_unit='ns', time_zone=None)", "[ns]")


def table_contract(name):
    columns = [
        {
            "name": column,
            "type": type_name(spec),
            "nullable": spec.nullable,
            "optional": spec.optional,
            "description": spec.meaning,
        }
        for column, spec in TABLES[name].items()
    ]
    return as_json({"table": name, "format_version": FORMAT_VERSION, "columns": columns})


def markdown(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "\n" + "".join(f"| {' | '.join(line)} |\n" for line in lines)


def column_lists():
    """The main tables' columns. One that means the same as in an earlier table is only named."""
    described, text = set(), ""
    for table in MAIN_TABLES:
        rows, repeated = [], []
        for name, spec in TABLES[table].items():
            if (name, spec.meaning) in described:
                repeated.append(f"`{name}`")
            else:
                rows.append([f"`{name}`", spec.meaning])
                described.add((name, spec.meaning))
        text += f"\n## {table}\n"
        if repeated:
            text += f"\nAs above: {', '.join(repeated)}.\n"
        if rows:
            text += markdown(["column", "meaning"], rows)
    return text


def layout_keys():
    rows = []
    for spec in fields(Layout):
        default = getattr(Layout(), spec.name)
        shown = "" if default in (None, "", (), {}) else f" = `{json.dumps(default)}`"
        rows.append([f"`{spec.name}`{shown}", spec.metadata["description"]])
    return markdown(["key, with its default", "meaning"], rows)


def page(path, generated):
    return (ROOT / path).read_text("utf-8").partition(MARK)[0] + MARK + generated


def hint(spec):
    """An option's type as `run` takes it, which is looser than as it is stored."""
    kind = spec.type
    if typing.get_origin(kind) is tuple:
        return "str | Sequence[str]"
    if spec.name.endswith("_date"):
        return "str | datetime.date | None"
    if spec.name == "layout":
        return "str | os.PathLike[str] | None"
    text = kind.__name__ if isinstance(kind, type) and not typing.get_args(kind) else str(kind)
    text = re.sub(r"typing\.Optional\[(.*)\]", r"\1 | None", text)
    return re.sub(r"typing\.|collections\.abc\.", "", text).replace("'", '"')


def run_options():
    head = '''"""The options of `run`, for type checkers. `make schemas` writes this file."""

import datetime
import os
from collections.abc import Mapping, Sequence
from typing import Any, Literal, TypedDict


class RunOptions(TypedDict, total=False):
    """The keyword arguments of `run`."""

'''
    keys = (
        f'    {spec.name}: {hint(spec)}\n    """{spec.metadata["description"]}"""\n'
        for spec in fields(Settings)
    )
    return head + "".join(keys)


def contracts():
    return {
        "schemas/job.schema.json": json_schema(Job, closed=True),
        "schemas/layout.schema.json": json_schema(Layout, closed=True),
        "schemas/manifest.schema.json": json_schema(Manifest, closed=False),
        **{f"schemas/{name}.columns.json": table_contract(name) for name in TABLES},
        "segmenter/api/options.py": run_options(),
        "docs/output.md": page("docs/output.md", column_lists()),
        "docs/options.md": page("docs/options.md", layout_keys()),
    }


if __name__ == "__main__":
    for path, content in contracts().items():
        (ROOT / path).write_text(content, "utf-8")
