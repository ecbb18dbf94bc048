"""The pages' templates, which escape all text."""

import functools
from pathlib import Path

import jinja2

from segmenter.report.text.wording import number, shortened

_ASSETS = Path(__file__).with_name("assets")


@functools.cache
def templates() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_ASSETS), autoescape=True, undefined=jinja2.StrictUndefined
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    environment.filters |= {"number": number, "shortened": shortened}
    return environment
