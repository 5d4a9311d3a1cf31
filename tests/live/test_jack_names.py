import pytest

from tests.support.command import rtfilter
from tests.support.rig import Rig


@pytest.mark.parametrize("suffix", [" (left)", " [1]", "++", ".2"])
def test_a_client_opens_or_the_error_says_why_not(jack, suffix):
    rig = Rig(jack, suffix)
    arguments = ("run", "voice", "--input", f"mic{suffix}", "--output", "system", "--duration", 0.1)
    try:
        if suffix == ".2":
            assert 'running "mic.2"' in rtfilter(*arguments).stderr
        else:
            assert "Give the client a name without" in rtfilter(*arguments, status=3).stderr
    finally:
        rig.close()
