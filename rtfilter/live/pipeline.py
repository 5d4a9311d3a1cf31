"""One opening of the devices: their streams, the engine between them, and what they heard and played."""

import functools
import secrets
import time
from collections.abc import Callable

from rtfilter.engine.matrix import Kernels
from rtfilter.errors import DeviceError
from rtfilter.levels.meter import Levels, levels_of
from rtfilter.live import alsa, opening, portaudio
from rtfilter.live._callback import Callback
from rtfilter.live.bridge import Bridge
from rtfilter.live.convolver import LiveConvolver
from rtfilter.live.guard import Guard
from rtfilter.live.history import History
from rtfilter.live.setup import Setup, Side
from rtfilter.live.status import Meters
from rtfilter.live.watchdog import Watchdog, Watched

STOPPED = "the audio device stopped. Check that it is connected, and that its sound server runs."

_USUAL_BLOCK = 128
_HISTORY_SECONDS = 8
_METER_SECONDS = 0.3
_FADE_IN_SECONDS = 0.1
_LONGEST_FADE_OUT = 0.25
_STARTING_SECONDS = 7
_LEAST_CUSHION_SECONDS = 0.005


class Pipeline:
    """`failure` says why it has stopped of itself, once it has.

    With `plays_signal`, the engine's one input is the history `signal`. The device's input is then only heard, and
    only where it is in the same stream. With `needs_epoch`, even a stream on JACK follows its clock.
    """

    def __init__(self, setup: Setup, kernels: Kernels, plays_signal: bool = False, needs_epoch: bool = False) -> None:
        self.setup, self._first_kernels, self._needs_epoch = setup, kernels, needs_epoch
        self._convolver = LiveConvolver(
            kernels,
            channels=1 if plays_signal else setup.inputs,
            outputs=setup.outputs,
            block_size=setup.block_size or _USUAL_BLOCK,
        )
        self.heard, self.played = self._history(setup.inputs), self._history(setup.outputs)
        self.signal = self._history(1) if plays_signal else None
        rings = self.heard.ring, self.played.ring, self.signal.ring if self.signal else None
        self._callback = callback = Callback(self._convolver, setup.sample_rate, *rings)
        callback.set_widths(setup.input.width, setup.output.width if setup.output else 0)
        for history in filter(None, (self.heard, self.played, self.signal)):
            history.written = lambda: callback.frames
        self._latencies: list[float] = []  # of each stream, as its host reports it
        self._bridge: Bridge | None = None
        self._watchdog: Watchdog | None = None
        self._guard: Guard | None = None
        self.failure: str | None = None
        self.on_failure: Callable[[], None] = lambda: None
        self.closed = False

    def start(self, level: float = 1.0) -> None:
        """Returns once sound flows, and has faded in."""
        fade_in, label = round(_FADE_IN_SECONDS * self.setup.sample_rate), secrets.token_hex(8)
        self._callback.begin_at(level, fade_in)
        self._watchdog = Watchdog(self._start_streams(label), self._grace, lambda: self._fail(STOPPED))
        pinned = [side.device for side in self.setup.sides if side.device.is_pinned]
        self._guard = Guard(pinned, label, self._bridge.discard if self._bridge else lambda: None, self._fail)
        try:
            self._wait_to_start(lambda: self.frames > 0)
            # JACK's period is fixed, and only a callback tells it.
            block = self._callback.counters()["largest_block"]
            if self.setup.sides[-1].device.is_jack and block not in (0, self.setup.block_size or _USUAL_BLOCK):
                self._convolver.replan(self._first_kernels, block)
            self._wait_to_start(lambda: self.frames > fade_in and (self._bridge is not None or self._flows()))
        except BaseException:
            self.close()
            raise
        self._first_kernels, self._watchdog.is_starting = (), False

    def swap(self, kernels: Kernels, fade: int) -> None:
        if self.signal:
            self._convolver.swap(kernels, fade=fade)
        else:  # what was heard during the fade-in is louder than what the engine got
            self._convolver.swap_at_once(kernels, fade, self.heard, round(_FADE_IN_SECONDS * self.setup.sample_rate))

    def ramp_level(self, level: float, fade: int) -> None:
        self._callback.ramp_level(level, fade)

    @property
    def changing(self) -> bool:
        return self._convolver.swapping or self._callback.ramping

    @property
    def frames(self) -> int:
        return self._callback.frames

    @property
    def resyncs(self) -> int:
        return self._callback.resyncs + (self._bridge.resyncs if self._bridge else 0)

    @property
    def epoch(self) -> float:
        """For a lone stream: when a callback would have brought its frame 0, on a clock that all streams share."""
        return self._callback.epoch

    def wait_until(self, condition: Callable[[], bool]) -> None:
        while not condition():
            if self.failure or self.closed:
                raise DeviceError(self.failure or "the stream is stopped. Start it again.")
            time.sleep(0.002)

    def wait_for_frame(self, frame: int) -> None:
        self.wait_until(lambda: self.frames >= frame)

    def meters(self, lost_frames: int = 0) -> Meters:
        counters, bridge = self._callback.counters(), self._bridge
        (input_rms_db, input_db), (output_rms_db, output_db) = self._levels(self.heard), self._levels(self.played)
        return Meters(
            **counters,
            resyncs=self.resyncs,
            non_finite=self._convolver.non_finite + (bridge.non_finite if bridge else 0),
            lost_frames=lost_frames,
            device_latency=sum(self._latencies),
            delay=self._delay(counters["largest_block"]),
            drift=bridge.drift if bridge else None,
            input_db=input_db,
            output_db=output_db,
            input_rms_db=input_rms_db,
            output_rms_db=output_rms_db,
        )

    def close(self, fade_out: int = 0) -> None:
        """Returns within 2 s, whatever has become of the devices."""
        if self._watchdog is None or self._guard is None or self.closed:
            return
        self._fade_out(fade_out)
        self.closed = True
        self._guard.stop()
        if not self._watchdog.close():
            portaudio.abandon(self, self._callback.raised_threads())

    def _start_streams(self, label: str) -> list[Watched]:
        setup, callback = self.setup, self._callback
        if setup.is_one_stream or self.signal:
            lone = setup.sides if setup.is_one_stream else setup.sides[1:]
            plan = [(lone, False)]
        else:
            plan = [([side], side is setup.input) for side in setup.sides]
        watched: list[Watched] = []
        # A lone side keeps the times of its callbacks, so that its `epoch` can be set against another's.
        has_both_sides = sum(len(sides) for sides, _ in plan) > 1
        try:
            for sides, feeds in plan:
                # PortAudio spins while it waits for a plug-in's own thread, and at real-time priority would starve it.
                realtime = not any(side.device.is_software for side in sides)
                entry = callback.entry(feeds, realtime, has_both_sides and _has_exact_times(sides[0]))
                stream = opening.open_stream(sides, None if feeds else setup.block_size, entry, label)
                watched.append(Watched(stream, functools.partial(callback.calls, feeds)))
                self._latencies.append(portaudio.latency_of(stream))
            if plan[0][1]:
                self._join()
            # JACK keeps step by itself. A patient server even stops its clock for a late client, and loses nothing.
            keeps_step = setup.input.device.is_jack and setup.is_one_stream
            if len(plan) == 1 and (self._needs_epoch or not keeps_step):
                callback.watch_clock(has_both_sides and _has_exact_times(setup.input))
            for each, (sides, _) in zip(watched, plan, strict=True):
                opening.start_stream(each.stream, sides)
        except BaseException:
            for each in watched:
                portaudio.close(each.stream)
            raise
        return watched

    def _join(self) -> None:
        setup = self.setup
        self._bridge = Bridge(
            setup.inputs,
            (setup.input.sample_rate, setup.sample_rate),
            cushion=max(self._latencies[0], _LEAST_CUSHION_SECONDS),
            block=max(self._latencies[-1], (setup.block_size or 0) / setup.sample_rate),
            exact=(_has_exact_times(setup.input), _has_exact_times(setup.sides[-1])),
            steers=bool(setup.output) and not (setup.shares_clock and setup.input.sample_rate == setup.sample_rate),
        )
        self._callback.set_bridge(self._bridge)

    def _flows(self) -> bool:
        return self.epoch > 0 or all(side.device.is_jack for side in self.setup.sides)

    def _wait_to_start(self, condition: Callable[[], bool]) -> None:
        deadline = time.monotonic() + _STARTING_SECONDS + 4 * self._grace()
        self.wait_until(lambda: condition() or time.monotonic() > deadline)
        if not condition():
            raise DeviceError(f"sound does not flow steadily from {self.setup.describe()}. Raise latency.")

    def _delay(self, block: int) -> float:
        """Seconds from the input to the output, but for the filter's."""
        output = self.setup.output
        if not (self._bridge and output):
            return self._callback.delay or sum(self._latencies)
        queued = 0 if _has_exact_times(output) else self._latencies[-1] + block / self.setup.sample_rate
        return self._bridge.delay + queued

    def _grace(self) -> float:
        block = max(self._callback.counters()["largest_block"], self.setup.block_size or 0)
        return 2 * block / self.setup.sample_rate + sum(self._latencies)

    def _fail(self, reason: str) -> None:
        if not self.closed:
            self.failure = self.failure or reason
            self._callback.fade_out(0)  # should it play on, nobody is steering it
            portaudio.abandon(self, self._callback.raised_threads())
            self.on_failure()

    def _fade_out(self, frames: int) -> None:
        rate = self.setup.sample_rate
        self._callback.fade_out(min(frames, int(_LONGEST_FADE_OUT * rate)))
        deadline, drained = time.monotonic() + 3 * _LONGEST_FADE_OUT, None
        while not self.failure and time.monotonic() < deadline and (drained is None or self.frames < drained):
            if drained is None and self._callback.silent:  # closing throws away what the device has yet to play
                drained = self.frames + min(self._grace(), _LONGEST_FADE_OUT) * rate + 1
            time.sleep(0.002)

    def _history(self, channels: int) -> History:
        return History(_HISTORY_SECONDS, self.setup.sample_rate, channels)

    def _levels(self, history: History) -> Levels:
        return levels_of(history.latest(0 if self.failure else int(_METER_SECONDS * self.setup.sample_rate)))


def _has_exact_times(side: Side) -> bool:
    """Through PulseAudio's plug-in they are off by up to half a second, and dmix moves a period at a time."""
    return side.device.is_card and bool(alsa.ADDRESS.search(side.device.name))
