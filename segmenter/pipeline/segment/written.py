"""What a task reports to the client about the files that it has written."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field

from segmenter.analysis.periods.past import Tables
from segmenter.store.manifest import TableFile, TableFiles


@dataclass
class Written:
    """A task's output. The large tables stay in the store as `files`, and only the rows of the
    small ones come back.
    """

    files: TableFiles = field(default_factory=dict)
    tables: Tables = field(default_factory=dict)
    # The counts of changed patches or orders, by type of change.
    changes: Counter[str] = field(default_factory=Counter)


def with_parts(files: TableFiles, parts: Mapping[str, TableFile]) -> TableFiles:
    """A copy of `files` with each file in `parts` appended to its table's list."""
    return files | {table: [*files.get(table, []), part] for table, part in parts.items()}
