"""Every key of a config: how its value is read, and what an editor should be told about it."""

import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from rtfilter import limits
from rtfilter.config import units
from rtfilter.config.model import NO_OUTPUT, VERSION, VIRTUAL
from rtfilter.errors import InputError, quoted
from rtfilter.files.names import KERNEL_FORMATS
from rtfilter.fir.spec import BAND_TYPES, PHASES, keys_of
from rtfilter.fir.windows import WINDOWS
from rtfilter.values import valid_rate, whole_number

Reader = Callable[[Any, str], Any]
Schema = dict[str, Any]


@dataclass(frozen=True)
class Kind:
    read: Reader | None  # None for a nested list or mapping, which the loader walks
    schema: Schema
    takes_list: bool = False


@dataclass(frozen=True)
class Key:
    kind: Kind
    about: str
    required: bool = False


def _whole(lowest: int, highest: int) -> Kind:
    return Kind(
        lambda value, key: whole_number(units.count(value, key), key, lowest, highest),
        {"type": ["integer", "string"], "minimum": lowest, "maximum": highest},
    )


def _choice(names: Iterable[str], **synonyms: str) -> Kind:
    spellings = {name.replace("_", ""): name for name in names} | synonyms
    return Kind(lambda value, key: units.choice(value, key, spellings), {"enum": list(names)})


def _word_or(words: dict[str, Any], other: Kind) -> Kind:
    def read(value: Any, key: str) -> Any:
        assert other.read
        if not isinstance(value, str) or not value[:1].isalpha():
            return other.read(value, key)
        return words[units.choice(value, key, {word: word for word in words})]

    return Kind(read, {"anyOf": [{"enum": list(words)}, other.schema]})


def _edges(value: Any, key: str) -> list[float]:
    values = value if isinstance(value, list) else [value]
    if len({units.has_unit(item) for item in values}) > 1:
        raise InputError(
            f"{key} {quoted('[' + ', '.join(map(str, values)) + ']')} mixes bare numbers with units. "
            "Give each its unit, and inside a list write decimals with a point.",
            key,
        )
    return [units.frequency(item, key) for item in values]


def _path(value: Any, key: str) -> str:
    text = os.fspath(value) if isinstance(value, os.PathLike) else value
    if not isinstance(text, str) or not text or "\0" in text:
        raise InputError(f"{key} must name a file, not {quoted(value)}.", key)
    return text


def device(value: Any, key: str) -> str | int:
    if not isinstance(value, str):
        return whole_number(value, key, 0)
    name = value.strip()
    if not name:
        raise InputError(f'{key} is empty. Give a name or an index from "rtfilter devices".', key)
    if name.isascii() and name.isdigit() and len(name) < 10:
        return int(name)
    if name.lower().startswith(VIRTUAL):
        title = name[len(VIRTUAL) :].strip()
        if not (title and title.isprintable() and len(title) <= limits.NAME_LENGTH):
            cure = f'Give it up to {limits.NAME_LENGTH} printable characters, as in "{VIRTUAL}Clean mic".'
            raise InputError(f"{key} {quoted(name)} has no usable name. {cure}", key)
        return VIRTUAL + title
    return NO_OUTPUT if name.lower() == NO_OUTPUT else name


def host(value: Any, key: str) -> str:
    if not isinstance(value, str) or not value.strip():
        raise InputError(f'{key} must be a name from "rtfilter devices", such as ALSA, not {quoted(value)}.', key)
    return value.strip()


def _version(value: Any, key: str) -> int:
    version = whole_number(units.count(value, key), key, 1)
    if version > VERSION:
        raise InputError(f"this config is version {version}, and rtfilter reads version {VERSION}. Upgrade it.", key)
    return version


def _nested(name: str) -> Kind:
    return Kind(None, {"$ref": f"#/$defs/{name}"})


_QUANTITY = {"type": ["number", "string"]}
_FREQUENCY = Kind(units.frequency, _QUANTITY)
_EDGES = Kind(_edges, {"type": ["number", "string", "array"], "items": _QUANTITY, "maxItems": 2}, takes_list=True)
_LEVEL = Kind(units.level, _QUANTITY)
_DURATION = Kind(units.duration, {"anyOf": [{"type": "string"}, {"const": 0}]})
_RATE = Kind(lambda value, key: valid_rate(units.frequency(value, key)), _QUANTITY)
_TRUTH = Kind(units.truth, {"enum": [True, False, "yes", "no", "on", "off"]})
_CHANNEL = _whole(1, limits.CHANNELS)

_BAND_KEYS = {
    "cutoff": Key(_EDGES, "The half-amplitude point; [low, high] for a bandpass or bandstop."),
    "center": Key(_FREQUENCY, "The middle of the band. Goes with width."),
    "width": Key(_FREQUENCY, "The distance between the two cutoffs."),
    "harmonics": Key(_whole(1, limits.HARMONICS), "Repeats the band at 1 to n times center."),
    "passband": Key(_EDGES, "The edge or edges of what is kept. Goes with stopband."),
    "stopband": Key(_EDGES, "The edge or edges of what is rejected."),
    "transition": Key(_FREQUENCY, "The full width of the slope, centred on the cutoff."),
    "taps": Key(_whole(5, limits.ROUTE_TAPS), "The kernel's length."),
    "window": Key(
        _choice(WINDOWS, hanning="hann", triangular="bartlett", boxcar="rectangular"),
        "The window of a textbook design. Default blackman.",
    ),
    "beta": Key(Kind(units.number, _QUANTITY), "The shape of a kaiser window."),
    "passes": Key(_whole(1, limits.PASSES), "Acts as n of this textbook filter in a row."),
    "attenuation": Key(_LEVEL, "Certifies this depth over every stopband. Default 100 dB."),
    "ripple": Key(_LEVEL, "Certifies this flatness over every passband. Default 0.1 dB."),
    "phase": Key(_choice(PHASES, min="minimum"), "minimum gives up linear phase for the least delay."),
}

STAGE_KEYS: dict[str, dict[str, Key]] = {
    **{type: {name: _BAND_KEYS[name] for name in keys_of(type)} for type in BAND_TYPES},
    "file": {
        "path": Key(Kind(_path, {"type": "string"}), "A coefficient file, relative to this config.", True),
        "format": Key(_choice(KERNEL_FORMATS), "What the file holds, where its name does not say."),
        "channel": Key(_CHANNEL, "The one channel of the file to use, from 1."),
        "sample_rate": Key(_RATE, "The rate that the file's taps are for."),
    },
    "gain": {
        "gain": Key(Kind(units.gain, _QUANTITY), "The change of level."),
        "invert": Key(_TRUTH, "Flips the polarity."),
    },
    "delay": {"delay": Key(_DURATION, "The delay, rounded to whole samples.", True)},
}

STAGE_TYPE = Key(
    _choice(STAGE_KEYS, bandreject="bandstop", notch="bandstop"), "What kind of stage this is.", required=True
)

OUTPUT_KEYS = {
    "device": Key(Kind(device, {"type": ["string", "integer"]}), "A name, part of a name, an index, or virtual:NAME."),
    "channels": Key(_CHANNEL, "How many channels to open."),
    "host": Key(Kind(host, {"type": "string"}), "The host to find the device on, such as ALSA, JACK or PipeWire."),
}
INPUT_KEYS = {**OUTPUT_KEYS, "sample_rate": Key(_RATE, "A rate of the input's own, to be resampled from.")}
PORT_KEYS = {"input": INPUT_KEYS, "output": OUTPUT_KEYS}

ROUTE_KEYS = {
    "from": Key(_CHANNEL, "The input channel, from 1.", required=True),
    "to": Key(_CHANNEL, "The output channel, from 1.", required=True),
    "filters": Key(_nested("stages"), "Stages for this route alone."),
}

CONFIG_KEYS = {
    "version": Key(Kind(_version, {"const": VERSION}), "The config format."),
    "sample_rate": Key(_RATE, "The rate to open devices at, and that taps and samples refer to."),
    "block_size": Key(_word_or({"auto": None}, _whole(1, 1 << 16)), "Frames per callback."),
    "latency": Key(_word_or({"low": "low", "high": "high"}, _DURATION), "The buffering to ask of the device."),
    "clock": Key(_choice(["auto", "shared", "separate"]), "Whether the input runs on the output's clock."),
    "input": Key(_nested("input"), "The device to listen to."),
    "output": Key(_nested("output"), "The device to play on, or none."),
    "filters": Key(_nested("stages"), "Stages for every route, in order."),
    "routes": Key(_nested("routes"), "Which input feeds which output."),
    "align": Key(_TRUTH, "Pads routes so that their linear-phase delays are equal."),
    "crossfade": Key(_DURATION, "The length of every live change."),
}
