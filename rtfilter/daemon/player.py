"""Puts a config on a device, through a worker."""

import contextlib
import itertools
import logging
import os
from dataclasses import dataclass
from pathlib import Path

from rtfilter.config.blueprint import Blueprint, KernelMatrix
from rtfilter.config.model import Config
from rtfilter.daemon.background import in_background
from rtfilter.daemon.link import Worker
from rtfilter.errors import DeviceError, FileError
from rtfilter.live.setup import Device, Setup, choose_setup
from rtfilter.live.status import Ledger
from rtfilter.values import amplitude, counted

_SCANS_PER_WORKER = 15  # a scan is cheaper than a process, but audio libraries leak and cache
_STOP_SECONDS = 1.0

log = logging.getLogger("rtfilter")


@dataclass(frozen=True)
class Programme:
    """A config, with as much as is known of how it plays."""

    config: Config
    keep: tuple[Device | None, Device | None] = (None, None)  # the devices that its words first picked
    blueprint: Blueprint | None = None

    def followed_by(self, config: Config) -> "Programme":
        keep_input = self.keep[0] if config.input.device == self.config.input.device else None
        keep_output = self.keep[1] if config.output.device == self.config.output.device else None
        return Programme(config, (keep_input, keep_output))

    async def designed_for(self, setup: Setup) -> "Programme":
        blueprint, needs = self.blueprint, (setup.sample_rate, setup.inputs, setup.outputs)
        if blueprint is None or (blueprint.sample_rate, blueprint.inputs, blueprint.outputs) != needs:
            blueprint = await in_background(lambda: Blueprint(self.config, *needs))
        return Programme(self.config, (setup.input, setup.output), blueprint)


class Player:
    """Its methods must not overlap."""

    def __init__(self, programme: Programme, record: Path | None) -> None:
        self.programme, self.ledger = programme, Ledger()
        self.worker: Worker | None = None
        self.found: list[Device] = []
        self._record, self._takes = record, itertools.count(1)
        self._scans = 0

    @property
    def playing(self) -> bool:
        return self.ledger.state == "running"

    def take_reading(self) -> None:
        if self.worker and self.playing:
            self.ledger.reading = self.worker.beat.reading

    async def open(self, programme: Programme) -> None:
        ledger, is_first = self.ledger, self.ledger.setup is None
        worker = await self._scan()
        setup = choose_setup(programme.config, self.found, programme.keep)
        programme = await programme.designed_for(setup)
        blueprint = programme.blueprint
        assert blueprint
        self._scans = _SCANS_PER_WORKER  # a failed opening can leave PortAudio in any state
        kernels = await self._kernels(blueprint)
        await worker.call("start", setup, kernels, self._level, 0 if is_first else blueprint.fade)
        ledger.close_reading()
        ledger.state, ledger.setup = "running", setup
        self._adopt(programme)
        taps = counted(max(map(len, blueprint.kernels.values())), "tap")
        log.info("running %s: %s, %.1f ms of filter delay", setup.describe(), taps, 1000 * blueprint.delay_seconds)
        await self._start_recording(worker, is_first)

    async def swap(self, programme: Programme) -> None:
        assert self.worker and programme.blueprint
        kernels = await self._kernels(programme.blueprint)
        with contextlib.suppress(DeviceError):  # the next worker starts from what is adopted here
            await self.worker.call("swap", kernels, programme.blueprint.fade)
        self._adopt(programme)

    async def ramp_level(self) -> None:
        assert self.worker and self.ledger.blueprint
        with contextlib.suppress(DeviceError):
            await self.worker.call("ramp_level", self._level, self.ledger.blueprint.fade)

    async def close(self, state: str) -> None:
        """Fade out if it still can, and end the worker."""
        if worker := self.worker:
            worker.thaw()
            fade = self.ledger.blueprint.fade if self.ledger.blueprint else 0
            with contextlib.suppress(DeviceError):
                if self.playing:
                    await worker.call("stop", fade, timeout=_STOP_SECONDS)
            self.take_reading()
            self.ledger.state = state
            await worker.end()
        self.worker, self.ledger.state = None, state
        if state != "stopped":
            self.ledger.close_reading()

    @property
    def _level(self) -> float:
        return 0.0 if self.ledger.muted else amplitude(self.ledger.gain_db)

    async def _kernels(self, blueprint: Blueprint) -> KernelMatrix:
        return await in_background(lambda: blueprint.bypass_kernels) if self.ledger.bypassed else blueprint.kernels

    def _adopt(self, programme: Programme) -> None:
        if programme.blueprint and programme.blueprint is not self.ledger.blueprint:
            programme.blueprint.log_notes()
        self.programme, self.ledger.blueprint = programme, programme.blueprint
        self.take_reading()

    async def _scan(self) -> Worker:
        if self.worker and (self.worker.lost or self._scans >= _SCANS_PER_WORKER):
            await self.worker.end()
            self.worker = None
        if self.worker is None:
            self.worker, self._scans = await Worker.spawn(), 0
        self._scans += 1
        self.found = await self.worker.call("devices")
        return self.worker

    async def _start_recording(self, worker: Worker, is_first: bool) -> None:
        if (first := self._record) is None:
            return
        names = (first if take == 1 else first.with_stem(f"{first.stem}-{take}") for take in self._takes)
        path = next(name for name in names if not os.path.lexists(name))
        try:
            await worker.call("record", path)
            log.info("recording to %s", path)
        except (FileError, DeviceError) as error:
            if is_first and isinstance(error, FileError):
                raise
            log.error("%s", error)  # the sound matters more
