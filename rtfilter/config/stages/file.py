"""`file`: taps from a coefficient file, or a `Kernel` given in Python."""

import json
import logging
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rtfilter.config.problems import Origin
from rtfilter.config.stage import Feed, Reading, Setting, Stage, StageKind
from rtfilter.config.value_kinds import CHANNEL, PATH, RATE, Key, choice
from rtfilter.errors import ConfigError, InputError
from rtfilter.files.names import KERNEL_FORMATS
from rtfilter.fir.chain import Chain
from rtfilter.fir.given_filter import GivenFilter
from rtfilter.fir.kernel import Kernel
from rtfilter.values import counted, hertz


@dataclass(frozen=True)
class FileStage(Stage):
    kernels: tuple[Kernel, ...]
    path: Path | None = None

    def feeds(self, setting: Setting, channel: int, output: int) -> list[Feed]:
        count = len(self.kernels)
        if 1 < count <= output:
            cure = "Pick one with channel, or use a file with more."
            raise InputError(f"{self.path} has {count} channels, so none for output {output + 1}. {cure}", "path")
        if count > setting.outputs:
            cure = "Pick one with channel, or if they are one kernel, set format: list."
            cure = self._true_stereo_advice() if count == 4 and setting.inputs == setting.outputs == 2 else cure
            unused = f"{self.path} has {count} channels, for {counted(setting.outputs, 'output')}."
            setting.notes[f"{unused} {cure}"] = logging.WARNING
        return [(channel, given(self.kernels[output if count > 1 else 0], self.path, setting))]

    def files(self) -> tuple[Path, ...]:
        return (self.path,) if self.path else ()

    def usual_channels(self) -> int:
        return len(self.kernels)

    def _true_stereo_advice(self) -> str:
        path = json.dumps(str(self.path), ensure_ascii=False)
        routes = [
            f"  - {{from: {n // 2 + 1}, to: {n % 2 + 1}, filters: {{type: file, path: {path}, channel: {n + 1}}}}}"
            for n in range(4)
        ]
        advice = "Only the first two are used. If it is true stereo (LL, LR, RL, RR), put these in place of its stage:"
        return "\n".join([advice, "routes:", *routes])


def given(kernel: Kernel, path: Path | None, setting: Setting) -> Chain:
    """`kernel` at the running rate."""
    own_rate, rate = kernel.sample_rate or setting.stated_rate, setting.sample_rate
    filter = setting.once(id(kernel), lambda: GivenFilter(kernel, own_rate or rate, rate))
    if own_rate is None and path:
        message = f"{path} states no sample rate, so it is used as it is at {hertz(rate)}. Give its sample_rate."
        setting.notes[message] = logging.WARNING
    elif own_rate and filter.lead_in:
        lead_in = f"a lead-in of {1000 * filter.lead_in / rate:.2f} ms"
        message = f"resampled {path or 'a kernel'} from {hertz(own_rate)} to {hertz(rate)}, with {lead_in}"
        setting.notes[message] = logging.INFO
        if own_rate < 1000 and rate > 100 * own_rate:
            setting.notes[f"{path} is taken to be for {own_rate:g} Hz. Was kHz meant?"] = logging.WARNING
    return Chain((filter,))


def _read(values: dict[str, Any], origin: Origin, reading: Reading) -> Stage:
    path = reading.path(values["path"])
    try:
        kernels = reading.kernels(path, origin, values.get("format"), values.get("sample_rate"))
    except ConfigError:
        raise
    except InputError as error:
        raise InputError(str(error), "path") from None
    if channel := values.get("channel"):
        if channel > len(kernels):
            has = counted(len(kernels), "channel")
            raise InputError(f"there is no channel {channel}: {path} has {has}. Pick one of those.", "channel")
        kernels = (kernels[channel - 1],)
    return FileStage("file", origin, kernels, path)


KIND = StageKind(
    {
        "path": Key(PATH, "A coefficient file, relative to this config.", required=True),
        "format": Key(choice(KERNEL_FORMATS), "What the file holds, where its name does not say."),
        "channel": Key(CHANNEL, "The one channel of the file to use, from 1."),
        "sample_rate": Key(RATE, "The rate that the file's taps are for."),
    },
    _read,
)
