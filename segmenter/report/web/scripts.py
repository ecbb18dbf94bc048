"""The charting scripts that the page carries, so that it works offline."""

import functools
import logging
from contextlib import suppress
from importlib.metadata import version

from segmenter.core.compiling.folder import cache_folder
from segmenter.store.folders import LocalFolder, write


@functools.cache
def vega_script() -> str:
    """One JavaScript bundle of Vega, Vega-Lite and Vega-Embed.

    Bundling takes seconds, so the result is cached on disk.
    """
    folder, name = cache_folder("scripts"), f"vega-{version('vl-convert-python')}.js"
    if folder is not None and (folder / name).exists():
        return (folder / name).read_text("utf-8")
    import vl_convert

    logging.getLogger("segmenter").info("Bundling the report's scripts. This happens once.")
    script = vl_convert.javascript_bundle().replace("</script", "<\\/script")  # type: ignore[call-arg]
    if folder is not None:
        with suppress(OSError):
            write(LocalFolder(str(folder)), name, script.encode())
    return script
