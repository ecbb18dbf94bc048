"""The entry point: parse, run the command, and turn errors into a message and a status."""

import gc
import io
import math
import os
import signal
import sys
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from segmenter.base.errors import InputError, SegmenterError, cause_of
from segmenter.cli.allocators import tune_allocators
from segmenter.cli.arguments import build_parser

# A signal within this many seconds of the previous one is taken for a duplicate, and ignored.
_SAME_SIGNAL = 5.0


def program() -> int:
    """Run `main` as the `segmenter` program, and return its exit status.

    This first tunes process-wide settings for speed, which `main` leaves alone because it may be
    called from another program.
    """
    # Nothing here is large linear algebra, and idle BLAS threads spin on the cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    tune_allocators()
    # A run's imports make about 230,000 objects that live to the end, and searching them for
    # garbage would stop every thread for nothing. A much higher threshold would make each search,
    # and so a watch's pauses, longer.
    gc.set_threshold(250_000)
    # Polars and the compiled kernels release the GIL often, and should not wait the default 5 ms to
    # get it back.
    sys.setswitchinterval(0.0005)
    status = main()
    gc.freeze()
    return status


def main(arguments: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # Under cron the locale's encoding may lack characters such as α, which are then
            # escaped.
            stream.reconfigure(errors="backslashreplace")
    options = vars(build_parser().parse_args(arguments))
    try:
        with _stopping_on_signals():
            return _answer(options)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except SegmenterError as error:
        return _fail(options, str(error), 2 if isinstance(error, InputError) else 1)
    except OSError as error:
        cause = f"{error.filename}: {cause_of(error)}" if error.filename else cause_of(error)
        return _fail(options, f"{cause}. Put that right and run again; no result was lost.", 1)
    except MemoryError:
        return _fail(options, "out of memory. Try fewer --workers; no result was lost.", 1)
    except KeyboardInterrupt as stop:
        return _fail(options, f"{str(stop) or 'interrupted'}; no result was lost.", 1)


def _answer(options: dict[str, Any]) -> int:
    from segmenter.cli.commands import COMMANDS, RunOutput, Verdict
    from segmenter.cli.progress import showing_progress
    from segmenter.store.holding.claim import mark_reported

    with showing_progress() as progress:
        answer = COMMANDS[options.pop("command")](options, progress)
    if answer:
        print(answer if isinstance(answer, str) else answer.text, flush=True)
    # Standard output has had its one JSON object, so a later failure must not print another.
    options["json"] = False
    if isinstance(answer, RunOutput):
        mark_reported(answer.stored)
    return answer.exit_status if isinstance(answer, Verdict) else 0


@contextmanager
def _stopping_on_signals() -> Iterator[None]:
    """Make SIGTERM and SIGHUP, with which schedulers stop a job, end a run as cleanly as Ctrl-C."""
    is_main = threading.current_thread() is threading.main_thread()
    names = [name for name in ("SIGTERM", "SIGHUP") if is_main and hasattr(signal, name)]
    # A signal that is being ignored, as under nohup, stays ignored.
    usual = [signal.Signals[name] for name in names]
    numbers = [number for number in usual if signal.getsignal(number) == signal.SIG_DFL]

    last = -math.inf

    def stop(number: int, frame: object) -> None:
        # A signal often arrives twice, sent to the process and to its group, and must then raise
        # only once. But an exception raised during a finaliser is swallowed, so a signal that comes
        # later must raise again.
        nonlocal last
        if time.monotonic() - last > _SAME_SIGNAL:
            last = time.monotonic()
            raise KeyboardInterrupt(f"stopped by {signal.Signals(number).name}")

    for number in numbers:
        signal.signal(number, stop)
    try:
        yield
    finally:
        for number in numbers:
            signal.signal(number, signal.SIG_DFL)


def _fail(options: dict[str, object], message: str, status: int) -> int:
    print(f"error: {message}", file=sys.stderr)
    if options.get("json"):
        import json

        print(json.dumps({"status": "failed", "exit_status": status, "error": message}))
    return status
