"""A chart, and the look that all charts share. Charts are Vega-Lite specifications."""

import copy
import os
from pathlib import Path
from typing import Any

from segmenter.base.errors import InputError
from segmenter.report.destination import writing_to

Spec = dict[str, Any]

_CONFIG = {
    "font": "Helvetica, Arial, Liberation Sans, sans-serif",
    "view": {"stroke": "#d0d0d0"},
    "axis": {
        "gridColor": "#eeeeee",
        "labelFontSize": 11,
        "titleFontSize": 12,
        "titleFontWeight": "normal",
        "labelOverlap": True,
        "labelSeparation": 6,
    },
    "legend": {"orient": "top", "title": None, "labelFontSize": 12, "labelLimit": 300},
    "title": {"anchor": "start", "fontSize": 13},
}


class Chart:
    """A chart that displays in a notebook, and can be saved as SVG, PNG or PDF."""

    def __init__(self, spec: Spec) -> None:
        schema = "https://vega.github.io/schema/vega-lite/v6.json"
        self._spec = {"$schema": schema, "config": _CONFIG, "background": "white", **spec}

    def to_dict(self) -> Spec:
        """The Vega-Lite specification with its data, to adapt in Altair or elsewhere."""
        return copy.deepcopy(self._spec)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the chart in the format of the name's ending: .svg, .png or .pdf."""
        import vl_convert

        target = Path(path)
        match target.suffix.lower():
            case ".svg":
                content = vl_convert.vegalite_to_svg(self._spec).encode()
            case ".png":
                content = vl_convert.vegalite_to_png(self._spec, scale=2)
            case ".pdf":
                content = vl_convert.vegalite_to_pdf(self._spec)
            case _:
                raise InputError(f"{target}: end the name with .svg, .png or .pdf")
        with writing_to(str(target)) as file:
            file.write(content)

    def _repr_mimebundle_(self, include: Any = None, exclude: Any = None) -> dict[str, Any]:
        import vl_convert

        # A static SVG needs no JavaScript, so it displays offline and in a saved notebook.
        return {"image/svg+xml": vl_convert.vegalite_to_svg(self._spec), "text/plain": "Chart"}


def axis(field: str, title: str | None, **more: Any) -> Spec:
    return {"field": field, "type": "quantitative", "title": title, **more}


def log_axis(field: str, title: str, number_format: str = "~g") -> Spec:
    """A logarithmic axis with lines and labels at 1, 2 and 5 times the powers of ten."""
    leading = "round(datum.value / pow(10, floor(log(datum.value) / LN10 + 1e-9)))"
    label = f"indexof([1, 2, 5], {leading}) >= 0 ? format(datum.value, '{number_format}') : ''"
    return axis(field, title, scale={"type": "log", "nice": False}, axis={"labelExpr": label})
