"""What a preset's lines do, and the channels that they name."""

from dataclasses import dataclass, field
from pathlib import Path

from rtfilter.fir.curve import Points
from rtfilter.fir.kernel import Kernel
from rtfilter.fir.sections import RawSection, Section

Sum = tuple[tuple[str, float], ...]  # of channels, each with its factor

_ORDERS = {1: "C", 3: "L R C", 4: "L R RL RR", 5: "L R C RL RR", 6: "L R C LFE RL RR", 7: "L R C LFE RC SL SR"}
_ORDERS[8] = "L R C LFE RL RR SL SR"
_STAND_INS = {"SUB": "LFE", "SL": "RL", "SR": "RR", "RL": "SL", "RR": "SR"}


@dataclass(frozen=True, kw_only=True)
class Step:
    """One line. It sets one of the fields after `selection`."""

    place: str = field(compare=False)  # "file:line"
    selection: tuple[str, ...] | None = None  # of channels; None for all
    gain: float = 1.0
    delay: float = 0
    delay_is_in_samples: bool = False
    section: Section | RawSection | None = None
    points: Points = ()
    kernels: tuple[Kernel, ...] = ()
    kernels_path: Path | None = None
    copies: tuple[tuple[str, Sum], ...] = ()


def channel_named(name: str, channels: int) -> int | None:
    """From 0, among so many. `name` is in upper case."""
    if name.isdecimal():
        return int(name) - 1 if 0 < int(name) <= channels else None
    order = _ORDERS.get(min(channels, 8), "L R").split()
    return next((order.index(each) for each in (name, _STAND_INS.get(name)) if each in order), None)


def channels_for(names: set[str]) -> int:
    """The fewest, from stereo on, that have all of `names` which are not made up."""
    known = {name for name in names if channel_named(name, 128) is not None}
    is_numbered = all(map(str.isdecimal, known - {"L", "R"}))
    counts = [count for count in range(2, 129) if is_numbered or count not in (3, 5, 7)]
    least = 8 if {"RL", "SL"} <= known else 2
    return next(n for n in counts if n >= least and all(channel_named(name, n) is not None for name in known))
