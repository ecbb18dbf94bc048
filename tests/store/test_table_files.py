"""Reading the files of a table."""

import polars as pl
import pytest

from segmenter import SegmenterError
from segmenter.store.folders import open_folder
from segmenter.store.table_files import PartReader, write_table


def test_a_reader_keeps_the_last_file_in_memory_and_no_other(tmp_path):
    folder = open_folder(tmp_path)
    files = [
        write_table(folder, "run", "prices", pl.DataFrame({"price": [price]}), part=str(price))
        for price in (1, 2)
    ]
    reader = PartReader(folder)
    assert [reader.read(file).item() for file in files] == [1, 2]
    folder.delete([file.path for file in files])
    assert reader.read(files[1]).item() == 2
    with pytest.raises(SegmenterError, match="is gone"):
        reader.read(files[0])
