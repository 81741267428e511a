import pytest


@pytest.fixture
def small_blocks(monkeypatch):
    """Blocks then end inside chunks, files and a cube's rows."""
    monkeypatch.setattr("ptychobench.core.scans.stack.BLOCK_PIXELS", 7 * 24 * 24)
    monkeypatch.setattr("ptychobench.core.scans.prepare._HELD_BYTES", 0)
