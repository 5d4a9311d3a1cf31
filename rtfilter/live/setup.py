"""From a config and a list of devices to what to open. It opens nothing itself."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from rtfilter.config.keys import device as device_key
from rtfilter.config.model import NO_OUTPUT, Config
from rtfilter.errors import DeviceError, printable
from rtfilter.values import counted, hertz

_USUAL_CHANNELS = 2
_HIGHEST_INDEX = 99
_CARD_NUMBER = re.compile(r"\(hw:\d+,")  # ALSA numbers cards in the order that they were plugged in


@dataclass(frozen=True, kw_only=True)
class Device:
    """`inputs` and `outputs` are the most channels it has, and `sample_rate` its own, in Hz."""

    index: int
    name: str
    host: str
    inputs: int
    outputs: int
    sample_rate: float
    default_input: bool
    default_output: bool


Wanted = Device | str | int | None  # a device known from before, a name, an index, or the default


@dataclass(frozen=True, kw_only=True)
class Setup:
    input: Device
    output: Device | None
    inputs: int
    outputs: int
    sample_rate: float
    block_size: int | None = None
    latency: str | float = "low"

    def describe(self) -> str:
        output = f"{_named(self.output)} ({self.outputs} out)" if self.output else "no output"
        return f"{_named(self.input)} ({self.inputs} in) to {output} at {hertz(self.sample_rate)}"


def with_devices(config: Config, input: str | int | None, output: str | int | None) -> Config:
    """`config` with the devices that were named beside it, where any were."""
    if input is not None:
        config = replace(config, input=replace(config.input, device=device_key(input, "input")))
    if output is not None:
        config = replace(config, output=replace(config.output, device=device_key(output, "output")))
    return config


def choose_setup(config: Config, found: Sequence[Device], keep: tuple[Wanted, Wanted] = (None, None)) -> Setup:
    """`keep` holds devices to find again, whatever the config's words would pick now."""
    source, sink = choose_devices(keep[0] or config.input.device, keep[1] or config.output.device, found)
    routed_inputs, routed_outputs = config.routed_channels()
    inputs, outputs = config.input.channels or routed_inputs, config.output.channels or routed_outputs
    if sink:
        outputs = outputs or min(sink.outputs, max(inputs, _USUAL_CHANNELS))
    inputs = inputs or min(source.inputs, outputs or _USUAL_CHANNELS, _USUAL_CHANNELS)
    rate = config.sample_rate or (sink or source).sample_rate
    setup = Setup(
        input=source,
        output=sink,
        inputs=inputs,
        outputs=outputs or inputs,
        sample_rate=rate,
        block_size=config.block_size,
        latency=_latency(config, [source, sink or source], rate),
    )
    check_channels(setup)
    return setup


def _latency(config: Config, devices: list[Device], rate: float) -> str | float:
    if not isinstance(config.latency, str):
        return config.latency.seconds(rate)
    # PortAudio's "low" is 9 ms for any ALSA device. Through a sound server that underruns several times a second.
    return "high" if has_plug_in(*devices) else config.latency


def has_plug_in(*devices: Device | None) -> bool:
    """Whether any is one of ALSA's software devices, such as "pulse", and not a card."""
    return any(device and device.host == "ALSA" and not _CARD_NUMBER.search(device.name) for device in devices)


def check_channels(setup: Setup) -> None:
    for side, device, wanted in (("input", setup.input, setup.inputs), ("output", setup.output, setup.outputs)):
        if device and wanted > _channels(device, side):
            has = counted(_channels(device, side), f"{side} channel")
            raise DeviceError(f"{_named(device)} has {has}, and {wanted} are needed. Use fewer, or another device.")


def choose_devices(input: Wanted, output: Wanted, found: Sequence[Device]) -> tuple[Device, Device | None]:
    sources = _matching(input, "input", found)
    if output == NO_OUTPUT:
        return _only(sources, input, "input"), None
    sinks = _matching(output, "output", found)
    # One stream cannot span two hosts, which also settles a name that several hosts list.
    hosts = [source.host for source in sources if any(sink.host == source.host for sink in sinks)]
    if not hosts:
        source, sink = sources[0], sinks[0]
        side, host = ("input", sink.host) if input is None else ("output", source.host)
        raise DeviceError(
            f"the input {_named(source)} is on {source.host} and the output {_named(sink)} is on {sink.host}. "
            f"Both must be on one host. {_choices(side, [device for device in found if device.host == host])}"
        )
    if len({device.name for device in sources}) == len({device.name for device in sinks}) == 1:
        hosts = hosts[:1]
    return (
        _only([device for device in sources if device.host in hosts], input, "input"),
        _only([device for device in sinks if device.host in hosts], output, "output"),
    )


def _matching(wanted: Wanted, side: str, found: Sequence[Device]) -> list[Device]:
    able = [device for device in found if _channels(device, side)]
    if wanted is None:
        matches = [device for device in able if getattr(device, f"default_{side}")]
        missing = f"there is no default {side} device."
    elif isinstance(wanted, Device):
        alike = [device for device in able if _identity(device) == _identity(wanted)]
        matches = [device for device in alike if device.name == wanted.name][:1] or alike
        missing = f"the {side} device {_named(wanted)} is not there."
    elif isinstance(wanted, int):
        matches = [device for device in able if device.index == wanted]
        if wanted > _HIGHEST_INDEX:  # a model number, as in "UMC404"
            matches = matches or [device for device in able if str(wanted) in device.name]
        missing = f"no {side} device has index {wanted}."
    else:
        matches = (
            [device for device in able if device.name == wanted]
            or [device for device in able if device.name.casefold() == wanted.casefold()]
            or [device for device in able if wanted.casefold() in device.name.casefold()]
        )
        missing = f'no {side} device matches "{printable(wanted)}".'
    if not matches:
        raise DeviceError(f"{missing} {_choices(side, found)}")
    return matches


def _only(matches: list[Device], wanted: Wanted, side: str) -> Device:
    if len(matches) > 1:
        name = printable(wanted.name if isinstance(wanted, Device) else str(wanted))
        raise DeviceError(f'"{name}" matches several {side} devices. {_choices(side, matches)}')
    return matches[0]


def _choices(side: str, found: Sequence[Device]) -> str:
    listed = [f"{_named(device)} ({device.index})" for device in found if _channels(device, side)]
    return f"Choose from: {', '.join(listed)}." if listed else "Connect one, or start the sound server."


def _channels(device: Device, side: str) -> int:
    return device.inputs if side == "input" else device.outputs


def _identity(device: Device) -> tuple[str, str]:
    return device.host, _CARD_NUMBER.sub("", device.name)


def _named(device: Device) -> str:
    return f'"{printable(device.name)}"'
