import pytest

from segmenter import read_trades


@pytest.fixture
def read(tmp_path):
    """Write each content to a file of its own, and read them together."""

    def call(*contents, **options):
        paths = [tmp_path / f"tape{i}.csv" for i in range(len(contents))]
        for path, content in zip(paths, contents, strict=True):
            path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_trades(paths, **options)

    return call
