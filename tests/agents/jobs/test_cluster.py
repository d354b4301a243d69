"""A Dask scheduler that cannot be reached."""

import socket

import pytest

from ofdma_agents import sweep


def test_an_unreachable_scheduler_is_an_error():
    pytest.importorskip("distributed")
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        with pytest.raises(ConnectionError, match="cannot reach a Dask scheduler"):
            sweep("fp-rus", {"alpha": [1]}, scheduler=f"tcp://127.0.0.1:{closed.getsockname()[1]}")
    with pytest.raises(ConnectionError, match="unknown address scheme"):
        sweep("fp-rus", {"alpha": [1]}, scheduler="tpc://127.0.0.1:1")
