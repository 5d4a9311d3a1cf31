import pytest

from rtfilter.engine._core import LANES


@pytest.fixture(params=list(LANES))
def isa(request, monkeypatch):
    """Each instruction set that this processor has."""
    monkeypatch.setenv("RTFILTER_ISA", request.param)
    return request.param
