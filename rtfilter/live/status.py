"""What a running filter reports."""

from dataclasses import dataclass

from rtfilter.config.blueprint import Blueprint
from rtfilter.live.setup import Setup


@dataclass(frozen=True, kw_only=True)
class Reading:
    """The meters and counters of one opening of a device."""

    frames: int = 0
    callbacks: int = 0
    xruns: int = 0
    clipped: int = 0
    non_finite: int = 0
    lost_frames: int = 0
    busy_seconds: float = 0
    highest_load: float = 0
    largest_block: int = 0
    realtime: bool = False
    device_latency: float | None = None
    input_db: tuple[float, ...] = ()
    output_db: tuple[float, ...] = ()


_COUNTERS = ("frames", "callbacks", "xruns", "clipped", "non_finite", "lost_frames")


@dataclass(frozen=True)
class Load:
    """Shares of a block's time spent in the callback, since the device was opened."""

    mean: float | None
    max: float | None


@dataclass(frozen=True)
class Latency:
    """Milliseconds: from input to output as the device reports it, and through the slowest route."""

    device: float | None
    filter: float | None


@dataclass(frozen=True, kw_only=True)
class Status:
    """The state of a live filter. What is unknown is None, and the counters run on across restarts."""

    state: str
    error: str | None
    input: str | None
    output: str | None
    sample_rate: float | None
    block_size: int | None
    realtime: bool
    load: Load
    latency_ms: Latency
    input_db: tuple[float, ...]
    output_db: tuple[float, ...]
    gain_db: float
    muted: bool
    bypassed: bool
    frames: int
    callbacks: int
    xruns: int
    clipped: int
    non_finite: int
    lost_frames: int
    reloads: int
    restarts: int


class Ledger:
    """Keeps what outlasts one opening of a device."""

    def __init__(self) -> None:
        self.state = "stopped"
        self.error: str | None = None
        self.gain_db, self.muted, self.bypassed = 0.0, False, False
        self.reloads = self.restarts = 0
        self.setup: Setup | None = None
        self.blueprint: Blueprint | None = None
        self.reading = Reading()
        self._earlier = dict.fromkeys(_COUNTERS, 0)

    def close_reading(self) -> None:
        """Carry the counters over, before the next opening counts from 0."""
        self._earlier = self._totals()
        self.reading = Reading(largest_block=self.reading.largest_block)

    def status(self) -> Status:
        reading, setup = self.reading, self.setup
        seconds = reading.frames / setup.sample_rate if setup else 0
        return Status(
            state=self.state,
            error=self.error,
            input=setup.input.name if setup else None,
            output=setup.output.name if setup and setup.output else None,
            sample_rate=setup.sample_rate if setup else None,
            block_size=reading.largest_block or None,
            realtime=reading.realtime,
            load=Load(reading.busy_seconds / seconds, reading.highest_load) if seconds else Load(None, None),
            latency_ms=Latency(
                None if reading.device_latency is None else 1000 * reading.device_latency,
                1000 * self.blueprint.delay_seconds if self.blueprint else None,
            ),
            input_db=reading.input_db,
            output_db=reading.output_db,
            gain_db=self.gain_db,
            muted=self.muted,
            bypassed=self.bypassed,
            reloads=self.reloads,
            restarts=self.restarts,
            **self._totals(),
        )

    def _totals(self) -> dict[str, int]:
        return {name: self._earlier[name] + getattr(self.reading, name) for name in _COUNTERS}
