import pytest


@pytest.fixture(autouse=True)
def quick(monkeypatch):
    monkeypatch.setattr("segmenter.live.feeds.batch.TURN", 0.02)
    monkeypatch.setattr("segmenter.live.feeds.socket._BACKOFF", (0.05, 0.2))
