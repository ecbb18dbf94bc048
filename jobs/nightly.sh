#!/bin/sh
# What cron and systemd call. Prints the run's summary as JSON, and then the day's brief on
# standard error. The brief is also sent to the services in SEGMENTER_NOTIFY.
set -eu
jobs=$(dirname "$0")
segmenter=${SEGMENTER:-$jobs/../.venv/bin/segmenter}

status=0
summary=$("$segmenter" run --job "$jobs/nightly.toml" --json "$@") || status=$?
printf '%s\n' "$summary"
[ "$status" = 0 ] || exit "$status"

out=$(printf '%s' "$summary" | python3 -c 'import json, sys; print(json.load(sys.stdin)["out"])')
exec "$segmenter" brief "$out" >&2
