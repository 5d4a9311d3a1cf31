"""The one door to sounddevice, and to its private parts."""

import atexit
import contextlib
import functools
import os
import sys
from collections.abc import Callable, Iterator
from typing import Any

from rtfilter.errors import DeviceError, quoted
from rtfilter.fir.resample import resample
from rtfilter.live.setup import Device, Setup
from rtfilter.values import Floats, hertz, plain

_USUAL_RATES = (8_000, 16_000, 22_050, 32_000, 44_100, 48_000, 88_200, 96_000, 176_400, 192_000, 384_000)
_INVALID_SAMPLE_RATE = -9997

_abandoned: list[object] = []


def devices() -> list[Device]:
    """The audio devices that PortAudio found when it started, which is at the first call."""
    sd = _sounddevice()
    hosts, (default_input, default_output) = sd.query_hostapis(), sd.default.device
    return [
        Device(
            index=found["index"],
            name=found["name"],
            host=hosts[found["hostapi"]]["name"],
            inputs=found["max_input_channels"],
            outputs=found["max_output_channels"],
            sample_rate=plain(found["default_samplerate"]),
            default_input=found["index"] == default_input,
            default_output=found["index"] == default_output,
        )
        for found in sd.query_devices()
    ]


def rescan() -> None:
    """Look for devices afresh. It ends every stream in the process, so only its owner may call this."""
    sd = _sounddevice()
    with _as_device_errors("cannot restart PortAudio"), _quietly():
        sd._terminate()
        sd._initialize()


def start_stream(setup: Setup, callback: int, user_data: int) -> Any:
    """Run a stream whose callback is a C function, so that audio never waits for the GIL."""
    sd = _sounddevice()
    source, sink = setup.input, setup.output
    with _as_device_errors(f"cannot open {setup.describe()}", setup), _quietly():
        stream = sd._StreamBase(
            kind="duplex" if sink else "input",
            device=(source.index, sink.index) if sink else source.index,
            channels=(setup.inputs, setup.outputs) if sink else setup.inputs,
            samplerate=setup.sample_rate,
            blocksize=setup.block_size or 0,
            latency=setup.latency,
            dtype="float32",
            callback=sd._ffi.cast("PaStreamCallback*", callback),
            userdata=sd._ffi.cast("void*", user_data),
            wrap_callback=None,
        )
        try:
            stream.start()
        except sd.PortAudioError:
            stream.close()
            raise
    return stream


def latency_of(stream: Any) -> float:
    """Seconds from input to output, as the host reports it."""
    sides = stream.latency if isinstance(stream.latency, tuple) else [stream.latency]
    # For a JACK port with no latency of its own, PortAudio's unsigned subtraction wraps around to a day.
    return sum(seconds for seconds in sides if 0 < seconds * stream.samplerate < 1 << 31)


def restart(stream: Any, while_stopped: Callable[[], None]) -> None:
    """Throws away all that is queued. If it fails, callbacks stay away, as with any lost device."""
    with contextlib.suppress(_sounddevice().PortAudioError):
        stream.abort()
        while_stopped()
        stream.start()


def play(samples: Floats, sample_rate: float) -> None:
    """On the default output, at its own rate."""
    sd = _sounddevice()
    sink = next((device for device in devices() if device.default_output), None)
    if sink is None:
        raise DeviceError("there is no output device to play on. Connect one, or open the files instead.")
    if sink.sample_rate != sample_rate:
        samples = resample(samples, sample_rate, sink.sample_rate) * sink.sample_rate / sample_rate
    with _as_device_errors(f"cannot play on {quoted(sink.name)}"), _quietly():
        sd.play(samples.astype("float32"), sink.sample_rate, blocking=True)


def abandon(*in_use: object) -> None:
    """Give up on a stream whose device is gone, and keep alive all that it points to.

    Closing it would never return, and shutting PortAudio down would hang or abort.
    """
    _abandoned.extend(in_use)
    atexit.unregister(_sounddevice()._exit_handler)


@functools.cache
def _sounddevice() -> Any:
    try:
        with _quietly():
            import sounddevice
    except Exception as error:  # OSError without the library; its own error if PortAudio will not start
        raise DeviceError(
            f"live audio needs PortAudio: {error}. On Debian or Ubuntu: sudo apt install libportaudio2"
        ) from None
    return sounddevice


@contextlib.contextmanager
def _as_device_errors(failure: str, setup: Setup | None = None) -> Iterator[None]:
    try:
        yield
    except _sounddevice().PortAudioError as error:
        reason, cure = str(error.args[0]).rpartition(": ")[2], "Check that no other program holds it."
        if setup and _INVALID_SAMPLE_RATE in error.args[1:2] and (rates := _rates_of(setup)):
            cure = f"Set sample_rate to {' or '.join(map(hertz, rates))}."
        elif setup and "channel" in reason:
            cure = "Set channels to the number that the device has."
        raise DeviceError(f"{failure}: {reason}. {cure}") from None


def _rates_of(setup: Setup) -> list[float]:
    sd, rates = _sounddevice(), []
    for rate in sorted({*_USUAL_RATES, setup.input.sample_rate}):
        with contextlib.suppress(sd.PortAudioError), _quietly():
            sd.check_input_settings(setup.input.index, setup.inputs, samplerate=rate)
            if setup.output:
                sd.check_output_settings(setup.output.index, setup.outputs, samplerate=rate)
            rates.append(rate)
    return rates


@contextlib.contextmanager
def _quietly() -> Iterator[None]:
    """ALSA and JACK print their probing straight to the process's stderr."""
    if sys.__stderr__ is None:
        yield
        return
    sys.__stderr__.flush()
    saved, nowhere = os.dup(2), os.open(os.devnull, os.O_WRONLY)
    try:
        os.dup2(nowhere, 2)
        yield
    finally:
        os.dup2(saved, 2)
        os.close(saved)
        os.close(nowhere)
