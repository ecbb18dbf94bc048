"""Arrays in, cuts out. Nothing here knows of markets, frames or the rest of the package."""

# It reads the core's source, which must happen before any of that is imported.
import segmenter.core.compiling.sources  # noqa: F401
