"""Run the command, and kill or stop it just before a change to the disk below a folder.

`2:/patches` is the second change to a path that ends so.
"""

import itertools
import os
import signal
import sys

from segmenter.cli.main import main

name, change, folder, *arguments = sys.argv[1:]
nth, ending = change.split(":")
changes = itertools.count(1)


def watch(event, details):
    writes = event == "open" and isinstance(details[1], str) and "w" in details[1]
    if writes or event in ("os.rename", "os.remove"):
        path = str(details[event == "os.rename"])
        if path.startswith(folder) and path.endswith(ending) and next(changes) == int(nth):
            os.kill(os.getpid(), getattr(signal, name))


sys.addaudithook(watch)
sys.exit(main(arguments))
