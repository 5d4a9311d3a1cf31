"""What a config says, checked and in plain units."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from rtfilter.config.problems import Origin
from rtfilter.config.stage import Stage
from rtfilter.config.units import Duration

VERSION = 1
NO_OUTPUT = "none"
VIRTUAL = "virtual:"
DEFAULT_CROSSFADE = Duration(0.05)


@dataclass(frozen=True)
class Route:
    input: int  # from 0
    output: int
    filters: tuple[Stage, ...]
    origin: Origin = field(compare=False)


@dataclass(frozen=True)
class Port:
    device: str | int | None = None
    channels: int | None = None
    host: str | None = None
    sample_rate: float | None = None  # of an input


@dataclass(frozen=True, kw_only=True, repr=False)
class Config:
    """A checked config, with its coefficient files read. Make one with `load_config`.

    It is immutable, and pickles to pass between processes. Its attributes are internal.
    """

    origin: Origin = field(compare=False)
    path: Path | None = field(default=None, compare=False)
    folder: Path = field(default=Path(), compare=False)  # that its paths start from
    written: Mapping[str, Any] = field(default_factory=dict, compare=False)  # its plain keys, as given
    sample_rate: float | None = None
    block_size: int | None = None  # None is the host's own
    latency: str | Duration = "low"
    clock: str = "auto"
    input: Port = Port()
    output: Port = Port()
    filters: tuple[Stage, ...] = ()
    routes: tuple[Route, ...] = ()
    align: bool = True
    headroom: str = "none"
    crossfade: Duration = DEFAULT_CROSSFADE

    def stages(self) -> Iterator[Stage]:
        yield from self.filters
        for route in self.routes:
            yield from route.filters

    def files(self) -> list[Path]:
        """All that it was read from."""
        paths = [self.path, *(path for stage in self.stages() for path in stage.files())]
        return [path for path in paths if path]

    def routed_channels(self) -> tuple[int, int]:
        """The highest input and output that a route names, from 1; zeros if there are no routes.

        Without routes, a stage may name outputs.
        """
        if not self.routes:
            return 0, max((stage.least_outputs() for stage in self.filters), default=0)
        return (
            max(route.input + 1 for route in self.routes),
            max(route.output + 1 for route in self.routes),
        )

    def __repr__(self) -> str:
        return f"<Config from {self.path or 'a mapping'}>"
