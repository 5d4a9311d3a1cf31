"""A live filter in the caller's own process."""

import atexit
import threading
from typing import Self

import numpy as np

from rtfilter.config.blueprint import Blueprint
from rtfilter.config.load import ConfigSource, load_config
from rtfilter.errors import DeviceError, RtfilterError
from rtfilter.live import portaudio
from rtfilter.live.duplex import STOPPED, Duplex
from rtfilter.live.setup import Setup, choose_setup, with_devices
from rtfilter.live.status import Ledger, Status
from rtfilter.live.tap import Frames, Reader
from rtfilter.values import whole_number


class Stream:
    """Filters an input device into an output device, on a thread that never needs the GIL.

    `input` and `output` take the place of the config's devices; the output "none" only listens.
    As a context manager it starts and stops itself. It does not reconnect: on a dead device its
    status is "stopped", with an `error`.
    """

    def __init__(
        self, config: ConfigSource, *, input: str | int | None = None, output: str | int | None = None
    ) -> None:
        self._devices = input, output
        self._config = with_devices(load_config(config), input, output)
        self._ledger = Ledger()
        self._open: tuple[Duplex, Reader] | None = None
        self._steering = threading.RLock()

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self.stop()

    def start(self) -> None:
        """Design the filters and open the devices. Returns once sound flows."""
        with self._steering:
            if self.status().state != "running":
                setup = choose_setup(self._config, portaudio.devices())
                self._begin(setup, Blueprint(self._config, setup.sample_rate, setup.inputs, setup.outputs))

    def stop(self) -> None:
        """Fade out and close, within 2 s."""
        with self._steering:
            if self._open and self._ledger.blueprint:
                self._open[0].close(self._ledger.blueprint.fade)
            self._ledger.state = "stopped"
            atexit.unregister(self.stop)

    def status(self) -> Status:
        """The state, meters and counters, as attributes."""
        if self._open:
            duplex, reader = self._open
            self._ledger.reading = duplex.reading(reader.lost)
            if duplex.stalled:
                self._ledger.state, self._ledger.error = "stopped", STOPPED
        return self._ledger.status()

    def update(self, config: ConfigSource) -> None:
        """Change to another config without a click, and return once the crossfade has ended.

        A change of device, rate, block size or channels fades out and reopens. If the config is bad
        or its devices do not open, this raises and the filter that was running plays on.
        """
        try:
            duplex = self._change_to(config)
        except RtfilterError as error:
            self._ledger.error = str(error)
            raise
        if duplex:
            duplex.wait_until(lambda: not duplex.changing or duplex.closed)

    def read(self, frames: int) -> Frames:
        """Wait for the next `frames` of filtered audio: float32, shaped (frames, outputs).

        Reading begins where the stream did. A reader that falls more than about 8 s behind loses the
        oldest frames, counted in `lost_frames`; the audio is never disturbed.
        """
        missing, pieces = whole_number(frames, "frames", 0), []
        while True:
            with self._steering:
                if self._open is None:
                    raise DeviceError("the stream has not been started. Call start(), or use it in a with block.")
                duplex, reader = opened = self._open
            pieces.append(reader.read(missing))
            if pieces[-1].shape[1] != pieces[0].shape[1]:
                raise DeviceError("the number of channels changed during this read. Read again.")
            if (missing := missing - len(pieces[-1])) == 0:
                return np.concatenate(pieces)
            try:
                duplex.wait_for_frame(reader.position + min(missing, 4096))
            except DeviceError:
                with self._steering:
                    if self._open is opened:  # and not reopened by an update
                        raise

    def _change_to(self, source: ConfigSource) -> Duplex | None:
        config = with_devices(load_config(source), *self._devices)
        if self.status().state != "running":
            self._config = config
            return None
        setup = choose_setup(config, portaudio.devices())
        blueprint = Blueprint(config, setup.sample_rate, setup.inputs, setup.outputs)
        with self._steering:
            ledger = self._ledger
            assert self._open and ledger.setup and ledger.blueprint
            if setup == ledger.setup:
                blueprint.log_notes()
                self._open[0].swap(blueprint.kernels, blueprint.fade)
            elif ledger.state == "running":
                self._reopen(setup, blueprint, (ledger.setup, ledger.blueprint))
            self._config, ledger.blueprint, ledger.error = config, blueprint, None
            ledger.reloads += 1
            return self._open[0]

    def _reopen(self, setup: Setup, blueprint: Blueprint, fallback: tuple[Setup, Blueprint]) -> None:
        self.stop()
        try:
            self._begin(setup, blueprint)
        except DeviceError:
            self._begin(*fallback)
            raise

    def _begin(self, setup: Setup, blueprint: Blueprint) -> None:
        blueprint.log_notes()
        duplex = Duplex(setup, blueprint.kernels)
        duplex.start(fade_in=blueprint.fade if self._open else 0)
        self.status()
        ledger = self._ledger
        ledger.close_reading()
        self._open = duplex, Reader(duplex.played)
        ledger.state, ledger.error, ledger.setup, ledger.blueprint = "running", None, setup, blueprint
        atexit.register(self.stop)  # the callback must not outlive the memory that it uses
