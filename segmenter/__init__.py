"""Find hidden orders in exchange trade tapes.

The names in `__all__` are the public API; every submodule is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from segmenter.base.version import VERSION

if TYPE_CHECKING:
    from segmenter.analysis.impact.power_law import ImpactFit
    from segmenter.api.auditing import audit
    from segmenter.api.options import RunOptions
    from segmenter.api.results import Results, open_results, run
    from segmenter.api.scoring import score
    from segmenter.api.series import Segmentation, bin_times, jaccard, segment, segment_events
    from segmenter.api.watching import watch
    from segmenter.base.errors import InputError, SegmenterError
    from segmenter.report.charts.chart import Chart
    from segmenter.simulation.models import random_cuts, simulate_model_1, simulate_model_2
    from segmenter.simulation.synthetic_tape import simulate_market
    from segmenter.tape.reading.whole_input import read_trades

__version__ = VERSION

__all__ = [
    "Chart",
    "ImpactFit",
    "InputError",
    "Results",
    "RunOptions",
    "Segmentation",
    "SegmenterError",
    "audit",
    "bin_times",
    "jaccard",
    "open_results",
    "random_cuts",
    "read_trades",
    "run",
    "score",
    "segment",
    "segment_events",
    "simulate_market",
    "simulate_model_1",
    "simulate_model_2",
    "watch",
]

# The module of each public name. It is loaded on first use, so that importing the package costs
# nothing.
_HOMES = {
    "base.errors": ("InputError", "SegmenterError"),
    "report.charts.chart": ("Chart",),
    "api.results": ("Results", "open_results", "run"),
    "analysis.impact.power_law": ("ImpactFit",),
    "api.auditing": ("audit",),
    "api.options": ("RunOptions",),
    "api.scoring": ("score",),
    "api.series": ("Segmentation", "bin_times", "jaccard", "segment", "segment_events"),
    "api.watching": ("watch",),
    "simulation.synthetic_tape": ("simulate_market",),
    "simulation.models": ("random_cuts", "simulate_model_1", "simulate_model_2"),
    "tape.reading.whole_input": ("read_trades",),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            globals()[name] = getattr(import_module(f"{__name__}.{module}"), name)
            return globals()[name]
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
