"""Reading one large file in several tasks, with the same outcome as reading it whole.

A *share* is the run of whole blocks that one task reads, so each block is parsed as it would be
anyway. A task lacks only what earlier blocks would have settled, such as the decimal mark, and
`join_shares` reconciles that afterwards.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import polars as pl

from segmenter.base.errors import InputError
from segmenter.base.remote import is_url
from segmenter.base.sharing import even_runs
from segmenter.tape.files.containers import HEAD_BYTES, is_packed
from segmenter.tape.files.sources.byte_ranges import ranges_of
from segmenter.tape.files.sources.opening import Ranges, opened
from segmenter.tape.files.sources.source import Source
from segmenter.tape.files.table import Span
from segmenter.tape.files.text import ASSUMED_ENCODING
from segmenter.tape.findings import FileRecord, Part
from segmenter.tape.layouts.options import ReadOptions
from segmenter.tape.reading.file import Origin, Outcome, new_record, origin_of, readers
from segmenter.tape.reading.table_reader import Sink
from segmenter.tape.values.doubts import Hints

_SUMS = ("rows", "cancellations", "rows_without_id", "aggressors", "steps_forward", "steps_back")


class FileShare(NamedTuple):
    span: Span
    needed: Ranges | None
    # The table's `Part.number`. All shares of a file tag their rows with the same one.
    number: int


@dataclass
class Survey:
    """The plan for splitting a large file among tasks.

    If `shares` is empty, the file is unchanged and `record` is its existing record.
    """

    record: FileRecord
    shares: list[FileShare] = field(default_factory=list)
    origin: Origin | None = None


# What a task returns for its share of a file: the table's record and the bad rows, or an error. The
# error is returned and not raised, so that the earliest one in the file can be reported.
ShareOutcome = tuple[Part, list[pl.DataFrame]] | InputError


def survey(
    source: Source, options: ReadOptions, known: FileRecord | None, shares: int
) -> Survey | None:
    """Plan how to split a file among at most `shares` tasks. Returns None if it must be
    read whole.
    """
    with opened(source, [(0, HEAD_BYTES)]) as stream:
        if is_packed(stream.read(HEAD_BYTES)):
            return None
    with opened(source) as stream:
        record = new_record(source, stream)
        if known is not None and known.sha256 == record.sha256:
            return Survey(replace(known, stamp=source.stamp))
        reader = next(readers(source, stream, options, {}, record), None)
        # Two kinds of layout cannot be split. With `envelope`, the line count of the whole file
        # must be checked. With `echoes`, the rows of one match may span two blocks.
        if reader is None or reader.match.layout.envelope or reader.match.layout.echoes:
            return None
        if len(blocks := reader.table.spans()) < 2:
            return None
        runs = [blocks[run] for run in even_runs([1] * len(blocks), len(blocks) / shares)]
        spans = [run[0]._replace(end=run[-1].end) for run in runs]
        needed: Sequence[Ranges | None] | None = [None] * len(spans)
        if is_url(source.path):
            needed = ranges_of(reader.table, stream.name, blocks[0], spans)
    if needed is None:
        return None
    cut = [FileShare(*terms, reader.part.number) for terms in zip(spans, needed, strict=True)]
    return Survey(record, cut, origin_of(reader, record))


def parse_share(
    source: Source, options: ReadOptions, sink: Sink, hints: Hints, share: FileShare
) -> ShareOutcome:
    try:
        with opened(source, share.needed) as stream:
            reader = next(readers(source, stream, options, hints, FileRecord("", 0, "", "")))
            reader.part.number = share.number
            reader.table.restrict(share.span)
            reader.read(sink)
    except InputError as error:
        return error
    return reader.part, reader.bad_rows


def join_shares(surveyed: Survey, outcomes: Sequence[ShareOutcome]) -> Outcome | None:
    """Combine the outcomes of a file's shares into the outcome for the whole file.

    Returns None if the shares disagree on the clock, the ids, the dates or the decimal mark. The
    file must then be read whole.
    """
    whole, bad_rows = None, []
    for outcome in outcomes:
        if isinstance(outcome, InputError):
            raise outcome
        part, bad = outcome
        if whole is not None and not _take_in(whole, part):
            return None
        whole = whole or part
        bad_rows += bad
    assert whole is not None
    assert surveyed.origin is not None
    surveyed.origin.mark(whole)
    return replace(surveyed.record, parts=[whole]), bad_rows


def _take_in(whole: Part, later: Part) -> bool:
    if len({whole.clock, later.clock} - {None}) > 1 or not _take_answers(whole, later):
        return False
    if later.unordered_ids != whole.unordered_ids:
        return False
    whole.clock, whole.text_ids = whole.clock or later.clock, whole.text_ids or later.text_ids
    if later.encoding == ASSUMED_ENCODING:
        whole.encoding = later.encoding
    for name in _SUMS:
        setattr(whole, name, getattr(whole, name) + getattr(later, name))
    for reason, rows in later.dropped.items():
        whole.drop(reason, rows)
    for note in later.notes:
        whole.note(note)
    if later.first_time is not None:
        whole.cover(later.first_time, later.last_time or 0, later.last_day or 0)
    return True


def _take_answers(whole: Part, later: Part) -> bool:
    """Merge a later share's evidence on the date order and the decimal mark into `whole`, and
    return whether the two are compatible.

    A guess that earlier shares do not confirm is kept in `doubts`, so that the file is parsed again
    if the guess proves wrong.
    """
    for name, fitting in later.evidence.items():
        earlier, doubt = whole.evidence.get(name), later.doubts.get(name)
        whole.evidence[name] = [reading for reading in earlier or fitting if reading in fitting]
        if doubt is not None and earlier != [doubt.used]:
            whole.doubts.setdefault(name, doubt)
        guesses = {
            each_doubt.used
            for each_doubt in (doubt, whole.doubts.get(name))
            if each_doubt is not None
        }
        if not whole.evidence[name] or len(guesses) > 1:
            return False
    return True
