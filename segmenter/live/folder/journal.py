"""The journal of a watch: the events that it has reported, and the state that a restart needs."""

import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from segmenter.base.errors import InputError, SegmenterError
from segmenter.live.folder.appending import append_lines, mend, objects_in, sync
from segmenter.store.folders import LocalFolder, write

ALERTS, STATE = "alerts.jsonl", ".segmenter-watch.json"
# The file that holds the last event of each order that may yet have another. A restart cannot rely
# on alerts.jsonl for these, since the user may move it away.
_UNFINISHED = ".segmenter-watch-events"
# The format version of a watch's folder. A state file that gives no version is of version 3.
VERSION = 4
_MOST_WITHDRAWN = 5000
Event = dict[str, Any]


class Journal:
    def __init__(self, folder: LocalFolder, source: str, options: Mapping[str, Any]) -> None:
        """Open the journal in `folder`, and check that it belongs to the same source and options.

        `options` are those that decide which trades are accepted and which orders are announced.
        """
        self._folder, self._alerts = folder, folder.path / ALERTS
        self._identity = {"version": VERSION, "source": source, "options": dict(options)}
        self._last_events: dict[str, Event] = {}
        self.state = self._read_state()
        # The state has a clock only once a trade has arrived. Until then the source and the options
        # may change, so that a mistaken command can be corrected.
        if self.state.get("clock"):
            self._require_same_watch()
        else:
            self.save({})
        for path in (self._alerts, folder.path / _UNFINISHED):
            mend(path)
        append_lines(self._alerts, "")

    @property
    def is_upgraded(self) -> bool:
        return "version" not in self.state

    def _read_state(self) -> dict[str, Any]:
        path = self._folder.path / STATE
        try:
            state = json.loads(self._folder.read(STATE))
        except FileNotFoundError:
            return {}
        except ValueError:
            state = None
        if not isinstance(state, dict) or "source" not in state:
            raise SegmenterError(f"{path}: it is damaged. Delete it; the alerts stay.")
        if not isinstance(state.get("version", 3), int) or state.get("version", 3) > VERSION:
            raise InputError(
                f"{path}: a later release wrote it. Upgrade segmenter, or choose another --out."
            )
        return state

    def _require_same_watch(self) -> None:
        place, source = self._folder.location, self.state["source"]
        if source != self._identity["source"]:
            raise InputError(
                f"{place}: this folder has watched {source}, and ticks count from its first trade. "
                "Choose another --out."
            )
        now = json.loads(json.dumps(self._identity["options"]))
        for name, value in self.state.get("options", {}).items():
            if now.get(name, value) != value:
                raise InputError(
                    f"{place}: its alerts were made with {name} = {json.dumps(value)}, not "
                    f"{json.dumps(now[name])}. Give the same options, or choose another --out."
                )

    def events(self) -> Iterator[Event]:
        """Yield the events from before a restart, some of them twice.

        The file of unfinished events is read first and then the alerts, each oldest first. The
        alerts come last because they are written first, and so may be more up to date.
        """
        for path in (self._folder.path / _UNFINISHED, self._alerts):
            for event in objects_in(path, "at_tick"):
                self._note(event)
                yield event

    def write(self, events: Sequence[Event]) -> None:
        if events:
            text = _as_lines(events)
            append_lines(self._alerts, text)
            append_lines(self._folder.path / _UNFINISHED, text)
        for event in events:
            self._note(event)

    def save(self, state: Mapping[str, Any]) -> None:
        for path in (self._alerts, self._folder.path / _UNFINISHED):
            sync(path)
        self.state = {**state, **self._identity}
        write(self._folder, STATE, json.dumps(self.state).encode())

    def compact(self) -> None:
        """Shrink the file of unfinished events to the running and the recently withdrawn orders.

        Call this only straight after `save`. The events that it removes also show up to which tick
        each symbol has been reported, and only the saved state keeps that.
        """
        withdrawn = [name for name, last in self._last_events.items() if last["event"] != "started"]
        for name in withdrawn[:-_MOST_WITHDRAWN]:
            del self._last_events[name]
        write(self._folder, _UNFINISHED, _as_lines(list(self._last_events.values())).encode())

    def _note(self, event: Event) -> None:
        self._last_events.pop(event.get("id", ""), None)
        if event["event"] in ("started", "withdrawn"):
            self._last_events[event["id"]] = event


def _as_lines(events: Sequence[Event]) -> str:
    return "".join(json.dumps(event) + "\n" for event in events)
