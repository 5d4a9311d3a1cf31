"""The ways from inputs to outputs."""

from typing import NamedTuple

from rtfilter.fir.chain import Chain


class Path(NamedTuple):
    """A route has several if a stage mixes channels."""

    route: int  # its number
    input: int
    output: int
    shared: Chain  # of the stages that all routes have
    own: Chain
    whole: Chain  # as it is designed

    @property
    def pair(self) -> tuple[int, int]:
        return self.input, self.output
