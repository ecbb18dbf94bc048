"""Install the lowest versions that pyproject.toml allows, and start `watch` on them.

It replays a simulated tape, and then takes a TWAP from a socket on loopback.
"""

import subprocess
import sys
import tempfile
import tomllib
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
ON_A_SOCKET = """
import sys
import segmenter
from venue import local_venue, trade

with local_venue() as venue:
    venue.history += [trade(beat, "0xab", 30 * beat) for beat in range(12)]
    event = next(segmenter.watch("hyperliquid", sys.argv[1], url=venue.url))
assert (event["event"], event["kind"], event["n"]) == ("started", "clockwork", 12), event
"""


def lowest_versions():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    wanted = [*project["dependencies"], *project["optional-dependencies"]["notify"]]
    return [requirement.replace(">=", "==") for requirement in wanted]


def check(work):
    venv.create(work / "env", with_pip=True)
    python = work / "env" / "bin" / "python"

    def call(*arguments, **options):
        subprocess.run([python, *map(str, arguments)], check=True, timeout=900, **options)

    call("-m", "pip", "install", "--quiet", "--no-compile", ROOT, *lowest_versions())
    tape = work / "tape.csv"
    call("-m", "segmenter", "simulate", "--engines", "--trades", 3000, "--out", tape, cwd=work)
    replay = "watch", tape, "--replay", "--out", work / "replay"
    call("-m", "segmenter", *replay, cwd=work, stdout=subprocess.DEVNULL)
    if '"finished"' not in (work / "replay" / "alerts.jsonl").read_text():
        sys.exit("The replay named no order.")
    call("-c", ON_A_SOCKET, work / "socket", cwd=ROOT / "tests" / "live")
    print("watch runs on the lowest versions.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        check(Path(folder))
