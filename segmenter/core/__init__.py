"""Arrays in, cuts out. Nothing here knows of markets, frames or the rest of the package."""

# This module reads the core's source for the kernels' keys, which must happen before any of the
# core is imported.
import segmenter.core.compiling.sources  # noqa: F401
