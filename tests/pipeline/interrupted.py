"""Run the command, and kill or stop it just before its nth change to the disk below a folder."""

import itertools
import os
import signal
import sys

from segmenter.cli.main import main

name, nth, folder, *arguments = sys.argv[1:]
changes = itertools.count(1)


def watch(event, details):
    writes = event == "open" and isinstance(details[1], str) and "w" in details[1]
    changing = writes or event in ("os.rename", "os.remove")
    if changing and str(details[0]).startswith(folder) and next(changes) == int(nth):
        os.kill(os.getpid(), getattr(signal, name))


sys.addaudithook(watch)
sys.exit(main(arguments))
