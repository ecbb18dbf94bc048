"""The entry point: parse, run the command, and turn errors into a message and a status."""

import gc
import io
import os
import sys
from collections.abc import Sequence

from segmenter.base.errors import InputError, SegmenterError
from segmenter.cli.arguments import build_parser


def program() -> int:
    """`main` as a process of its own, where start-up and exit may be made cheaper."""
    # Nothing here is large linear algebra, and idle BLAS threads spin on the cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # The imports make a great many objects that live to the end; collecting them is wasted time.
    gc.set_threshold(200_000)
    # Polars and the kernels drop the GIL often, and should not wait 5 ms to have it back.
    sys.setswitchinterval(0.0005)
    status = main()
    gc.freeze()
    return status


def main(arguments: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # Under cron the locale may have no α.
            stream.reconfigure(errors="backslashreplace")
    options = vars(build_parser().parse_args(arguments))
    try:
        from segmenter.cli.commands import COMMANDS
        from segmenter.cli.progress import showing_progress

        with showing_progress() as progress:
            text = COMMANDS[options.pop("command")](options, progress)
        print(text, flush=True)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except SegmenterError as error:
        return _fail(options, str(error), 2 if isinstance(error, InputError) else 1)
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        cause = f"{place}{error.strerror or error}"
        return _fail(options, f"{cause}. Put that right and run again; no result was lost.", 1)
    except MemoryError:
        return _fail(options, "out of memory. Try fewer --workers; no result was lost.", 1)
    except KeyboardInterrupt:
        return _fail(options, "interrupted; no result was lost.", 1)
    return 0


def _fail(options: dict[str, object], message: str, status: int) -> int:
    print(f"error: {message}", file=sys.stderr)
    if options.get("json"):
        import json

        print(json.dumps({"status": "failed", "exit_status": status, "error": message}))
    return status
