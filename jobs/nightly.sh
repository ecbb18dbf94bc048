#!/bin/sh
# What cron and systemd call. Prints the run's summary as JSON and exits with the run's status.
set -eu
jobs=$(dirname "$0")
exec "${SEGMENTER:-$jobs/../.venv/bin/segmenter}" run --job "$jobs/nightly.toml" --json "$@"
