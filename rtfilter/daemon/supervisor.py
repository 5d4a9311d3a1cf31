"""Keeps the sound going: through reloads, bad configs and lost devices."""

import asyncio
import contextlib
import logging
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from rtfilter.config.model import Config
from rtfilter.daemon.background import in_background
from rtfilter.daemon.link import Worker
from rtfilter.daemon.player import Player, Programme
from rtfilter.errors import DeviceError, RtfilterError
from rtfilter.live.setup import Setup, choose_setup
from rtfilter.live.status import Status
from rtfilter.live.tap import Frames
from rtfilter.report import blueprint_for

_TICK_SECONDS = 0.05
_FIRST_PAUSE, _LONGEST_PAUSE = 0.1, 2.0
_STEADY_SECONDS = 2  # of sound, after which back-off starts afresh

log = logging.getLogger("rtfilter")


class Supervisor:
    """`load` reads the config afresh."""

    def __init__(self, load: Callable[[], Config], record: Path | None) -> None:
        self._load = load
        self._player = Player(Programme(load()), record)
        self._ledger = self._player.ledger
        self._ledger.state = "waiting"
        self._steering = asyncio.Lock()
        self._askers: list[asyncio.Future[RtfilterError | None]] = []
        self._asked = asyncio.Event()
        self._pause, self._retry_at = _FIRST_PAUSE, 0.0
        self._device_error: str | None = None
        self._reload_error: str | None = None
        self.started = asyncio.Event()
        self.stopping = asyncio.Event()

    def status(self) -> Status:
        self._player.take_reading()
        return replace(self._ledger.status(), error=self._reload_error or self._device_error)

    @property
    def recording_failure(self) -> str | None:
        return self._player.worker.beat.recording_failure if self._player.worker else None

    async def recent_audio(self, frames: int) -> tuple[Frames, Frames] | None:
        """What was last heard and played."""
        with contextlib.suppress(DeviceError):
            if self._player.worker and self._player.playing and not self._steering.locked():
                return await self._player.worker.call("recent", frames)
        return None

    async def keep_playing(self, wait: bool) -> None:
        """Runs until cancelled. Raises only what is wrong at the start."""
        while True:
            async with self._steering:
                if self._player.playing and self._player.worker and (reason := self._player.worker.lost):
                    played = self._player.worker.beat.reading.frames / (self.status().sample_rate or 1)
                    self._pause = _FIRST_PAUSE if played > _STEADY_SECONDS else self._pause
                    self._wait_because(reason)
                    await self._player.close("waiting")
                if not self._player.playing and time.monotonic() >= self._retry_at:
                    await self._try_to_open(wait)
            self.started.set()
            await asyncio.sleep(_TICK_SECONDS)

    async def keep_reloading(self) -> None:
        """Runs until cancelled. Reloads that are asked for during one are answered together by the next."""
        answering: list[asyncio.Future[RtfilterError | None]] = []
        await self.started.wait()
        while await self._asked.wait():
            self._asked.clear()
            answering, self._askers = answering + self._askers, []
            failure = None
            try:
                programme, setup = await self._prepare(await in_background(self._load))
                if self._asked.is_set():
                    continue
                await self._change_to(programme, setup)
                self._ledger.reloads += 1
                log.info("reloaded the config")
            except RtfilterError as error:
                if self._asked.is_set():
                    continue
                failure = error
                log.error("%s\nThe last good config stays in force.", error)
            self._reload_error = str(failure) if failure else None
            while answering:
                if not (asker := answering.pop()).done():
                    asker.set_result(failure)

    async def close(self) -> None:
        await self._player.close("stopped")

    def ask_for_reload(self) -> asyncio.Future[RtfilterError | None]:
        self._askers.append(asyncio.get_running_loop().create_future())
        self._asked.set()
        return self._askers[-1]

    async def reload(self) -> None:
        if failure := await self.ask_for_reload():
            raise failure
        await self._settled()

    async def set_level(self, gain_db: float | None = None, muted: bool | None = None) -> None:
        async with self._steering:
            self._ledger.gain_db = self._ledger.gain_db if gain_db is None else gain_db
            self._ledger.muted = self._ledger.muted if muted is None else muted
            log.info("gain %+g dB, %s", self._ledger.gain_db, "muted" if self._ledger.muted else "not muted")
            if self._player.playing:
                await self._player.ramp_level()
        await self._settled()

    async def set_bypass(self, bypassed: bool) -> None:
        async with self._steering:
            before, self._ledger.bypassed = self._ledger.bypassed, bypassed
            try:
                if self._player.playing and bypassed != before:
                    await self._player.swap(self._player.programme)
            except RtfilterError:
                self._ledger.bypassed = before
                raise
            log.info("bypass %s", "on" if bypassed else "off")
        await self._settled()

    async def _settled(self) -> None:
        with contextlib.suppress(DeviceError):
            while (worker := self._player.worker) and self._player.playing and worker.beat.changing:
                await asyncio.sleep(0.01)
                await worker.call("beat")

    async def _try_to_open(self, wait: bool) -> None:
        has_played = self._ledger.setup is not None
        try:
            await self._player.open(self._player.programme)
        except RtfilterError as error:
            if not self.started.is_set() and not (wait and isinstance(error, DeviceError)):
                raise
            self._wait_because(str(error))
        else:
            self._device_error = None
            self._ledger.restarts += has_played

    def _wait_because(self, reason: str) -> None:
        if reason != self._device_error:
            log.warning("waiting: %s", reason)
        self._device_error, self._retry_at = reason, time.monotonic() + self._pause
        self._pause = min(2 * self._pause, _LONGEST_PAUSE)

    async def _prepare(self, config: Config) -> tuple[Programme, Setup | None]:
        """All that can go wrong with a config should do so here, while the old one plays on."""
        programme = self._player.programme.followed_by(config)
        try:
            setup = choose_setup(config, self._player.found, programme.keep)
        except DeviceError:
            if not self._player.playing:
                last = self._ledger.setup
                rate = config.sample_rate or (last.sample_rate if last else None)
                return replace(programme, blueprint=await in_background(lambda: blueprint_for(config, rate))), None
            setup = await self._setup_among_new_devices(programme)
        return await programme.designed_for(setup), setup

    async def _setup_among_new_devices(self, programme: Programme) -> Setup:
        """PortAudio's list is frozen while it plays, and a new one leaves out the devices that are busy."""
        scout = await Worker.spawn()
        try:
            found = await scout.call("devices")
        finally:
            await scout.end()
        names = {device.name for device in found}
        busy = [device for device in self._player.programme.keep if device and device.name not in names]
        return choose_setup(programme.config, [*found, *dict.fromkeys(busy)], programme.keep)

    async def _change_to(self, programme: Programme, setup: Setup | None) -> None:
        async with self._steering:
            player, fallback = self._player, self._player.programme
            if not player.playing:
                player.programme, self._retry_at = programme, 0
            elif setup == self._ledger.setup:
                await player.swap(programme)
            else:
                await player.close("waiting")
                try:
                    await player.open(programme)
                except RtfilterError:
                    try:
                        await player.open(fallback)
                    except RtfilterError as error:
                        self._wait_because(str(error))
                    raise
