"""One opening of a device: the callback, its engine and its taps."""

import threading
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from rtfilter.engine.convolver import Convolver
from rtfilter.engine.matrix import Kernels
from rtfilter.errors import DeviceError
from rtfilter.live import portaudio
from rtfilter.live._callback import Callback
from rtfilter.live.backlog import Backlog
from rtfilter.live.setup import Setup, has_plug_in
from rtfilter.live.status import Reading
from rtfilter.live.tap import Tap
from rtfilter.values import decibels

STOPPED = "the audio device stopped. Check that it is connected, and that its sound server runs."

_USUAL_BLOCK = 128
_TAP_SECONDS = 8
_METER_SECONDS = 0.3
_FIRST_CALLBACK_SECONDS = 5  # a PulseAudio sink that was idle can take 2
_STALL_SECONDS = 1.25
_STUCK_SECONDS = 0.25
_LONGEST_FADE_OUT = 0.25
_CLOSE_SECONDS = 0.8
_WATCH_SECONDS = 0.05
_HOSTS_THAT_QUEUE = ("ALSA", "PulseAudio")


class _LiveConvolver(Convolver):
    def replan(self, kernels: Kernels, block_size: int) -> None:
        self._block_size = block_size
        self.swap(kernels, fade=0)


class Duplex:
    """With `plays_signal`, the engine's one input is the `signal` tap, and the device's input is only heard."""

    def __init__(self, setup: Setup, kernels: Kernels, plays_signal: bool = False) -> None:
        self.setup, self._first_kernels = setup, kernels
        self._convolver = _LiveConvolver(
            kernels,
            channels=1 if plays_signal else setup.inputs,
            outputs=setup.outputs,
            block_size=setup.block_size or _USUAL_BLOCK,
        )
        self.heard, self.played = self._tap(setup.inputs), self._tap(setup.outputs)
        self.signal = self._tap(1) if plays_signal else None
        rings = self.heard.ring, self.played.ring, self.signal.ring if self.signal else None
        self._callback = callback = Callback(self._convolver, setup.sample_rate, *rings)
        for tap in filter(None, (self.heard, self.played, self.signal)):
            tap.written = lambda: callback.frames
        self._stream: Any = None
        self._latency: float | None = None
        self._closing, self._closed = threading.Event(), threading.Event()
        self._restarting = threading.Lock()
        self._backlog: Backlog | None = None
        self.stalled = False

    def start(self, level: float = 1.0, fade_in: int = 0) -> None:
        """Returns once sound flows."""
        self._callback.begin_at(level, 0 if fade_in else 1)
        self._callback.ramp_fade(1, fade_in)
        # PortAudio spins while it waits for a plug-in's own thread, and at real-time priority would starve it.
        if not has_plug_in(self.setup.input, self.setup.output):
            self._callback.want_realtime()
        self._stream = portaudio.start_stream(self.setup, *self._callback.addresses)
        self._latency = portaudio.latency_of(self._stream)
        threading.Thread(target=self._watch, name="rtfilter watch", daemon=True).start()
        if self.setup.input.host in _HOSTS_THAT_QUEUE:
            self._backlog = Backlog(self._latency)
            threading.Thread(target=self._mend, name="rtfilter mend", daemon=True).start()
        try:
            self.wait_until(lambda: self._callback.counters()["callbacks"] > 0)
        except BaseException:
            self.close()
            raise
        # JACK's period is fixed, and only a callback tells it.
        block = self._callback.counters()["largest_block"]
        if "JACK" in self.setup.input.host and block not in (0, self.setup.block_size or _USUAL_BLOCK):
            self._convolver.replan(self._first_kernels, block)
        self._first_kernels = ()

    def fix_latency(self) -> None:
        """Wait until the latency has settled, and leave it alone from then on."""
        self.wait_until(lambda: self._backlog is None or self._backlog.settled)
        self._backlog = None

    def swap(self, kernels: Kernels, fade: int) -> None:
        self._convolver.swap(kernels, fade=fade)

    def ramp_level(self, level: float, fade: int) -> None:
        self._callback.ramp_level(level, fade)

    @property
    def changing(self) -> bool:
        return self._convolver.swapping or self._callback.ramping

    @property
    def closed(self) -> bool:
        return self._closing.is_set()

    @property
    def frames(self) -> int:
        return self._callback.frames

    def wait_until(self, condition: Callable[[], bool]) -> None:
        while not condition():
            if self.stalled or self.closed:
                raise DeviceError(STOPPED if self.stalled else "the stream is stopped. Start it again.")
            time.sleep(0.002)

    def wait_for_frame(self, frame: int) -> None:
        self.wait_until(lambda: self.frames >= frame)

    def reading(self, lost_frames: int = 0) -> Reading:
        return Reading(
            **self._callback.counters(),
            non_finite=self._convolver.non_finite,
            lost_frames=lost_frames,
            device_latency=self._latency,
            input_db=self._peaks(self.heard),
            output_db=self._peaks(self.played),
        )

    def close(self, fade_out: int = 0) -> None:
        """Returns within 2 s, whatever has become of the device."""
        if self._stream is None or self._closing.is_set():
            return
        self._fade_out(fade_out)
        self._closing.set()
        if self.stalled or not self._closed.wait(_CLOSE_SECONDS):
            portaudio.abandon(self)

    def _fade_out(self, frames: int) -> None:
        rate = self.setup.sample_rate
        self._callback.ramp_fade(0, min(frames, int(_LONGEST_FADE_OUT * rate)))
        deadline, drained = time.monotonic() + 3 * _LONGEST_FADE_OUT, None
        while not self.stalled and time.monotonic() < deadline and (drained is None or self.frames < drained):
            if drained is None and self._callback.silent:  # closing throws away what the device has yet to play
                drained = self.frames + min(self._latency or 0, _LONGEST_FADE_OUT) * rate + 1
            time.sleep(0.002)

    def _watch(self) -> None:
        """Callbacks that stop are the only sure sign of a lost device. This thread closes too, as that can hang."""
        seen, still = 0, 0.0
        while not self._closing.wait(_WATCH_SECONDS):
            # Polls are counted, not timed: a machine that was suspended has not lost its device.
            seen, still = self.frames, still + _WATCH_SECONDS if self.frames == seen else 0
            block = max(self._callback.counters()["largest_block"], self.setup.block_size or 0)
            patience = (_STALL_SECONDS if seen else _FIRST_CALLBACK_SECONDS) + 2 * block / self.setup.sample_rate
            if still > patience + (self._latency or 0):
                self.stalled = True
                self._callback.ramp_fade(0, 0)  # should it wake again, nobody is steering it
                portaudio.abandon(self)
                return
        with self._restarting:
            self._stream.close()
        self._closed.set()

    def _mend(self) -> None:
        """Restarts a stream whose latency has crept up, or that PortAudio gave up on after an xrun."""
        seen, still = 0, 0.0
        while not self._closing.wait(_WATCH_SECONDS) and not self.stalled and (backlog := self._backlog):
            seen, still = self.frames, still + _WATCH_SECONDS if self.frames == seen else 0
            is_stuck = still > (_STUCK_SECONDS if seen else _FIRST_CALLBACK_SECONDS / 2) + (self._latency or 0)
            if is_stuck or (not still and backlog.calls_for_restart(self._callback.input_age)):
                with self._restarting:
                    if not self.closed:
                        portaudio.restart(self._stream, self._callback.expect_new_thread)
                still = 0

    def _tap(self, channels: int) -> Tap:
        return Tap(_TAP_SECONDS, self.setup.sample_rate, channels)

    def _peaks(self, tap: Tap) -> tuple[float, ...]:
        frames = 0 if self.stalled else int(_METER_SECONDS * self.setup.sample_rate)
        recent = np.abs(tap.latest(frames).T, order="C")
        return tuple(decibels(recent.max(axis=1, initial=0, where=np.isfinite(recent))).tolist())
