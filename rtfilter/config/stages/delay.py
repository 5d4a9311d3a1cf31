"""`delay`"""

from dataclasses import dataclass

from rtfilter.config.stage import Feed, Setting, Stage, StageKind
from rtfilter.config.units import Duration
from rtfilter.config.value_kinds import DURATION, Key
from rtfilter.fir.chain import Chain


@dataclass(frozen=True)
class DelayStage(Stage):
    delay: Duration

    def feeds(self, setting: Setting, channel: int, output: int) -> list[Feed]:
        setting.note_scaling(self.delay.in_samples)
        return [(channel, Chain(delay=setting.samples(self.delay)))]


KIND = StageKind(
    {"delay": Key(DURATION, "The delay, rounded to whole samples.", required=True)},
    lambda values, origin, reading: DelayStage("delay", origin, values["delay"]),
)
