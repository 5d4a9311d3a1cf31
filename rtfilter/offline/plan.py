"""A config, designed for the files of one rate and channel count."""

import os
from dataclasses import dataclass, field

from rtfilter.config.blueprint import Blueprint, KernelMatrix
from rtfilter.config.model import Config

Shape = tuple[float, int]  # a sample rate and a channel count


@dataclass(frozen=True, kw_only=True)
class Plan:
    """All that filtering needs, and no more, as it may be sent to another machine."""

    inputs: int
    outputs: int
    kernels: KernelMatrix
    common_delay: int
    attenuation_db: float  # the most that a stage promises
    identity: str = field(default_factory=lambda: os.urandom(8).hex())  # which its copies share

    @property
    def longest(self) -> int:
        return max(map(len, self.kernels.values()))

    @property
    def keeps_channels(self) -> bool:
        return self.inputs == self.outputs and all(source == target for source, target in self.kernels)


def plan_for(config: Config, shape: Shape) -> Plan:
    blueprint = Blueprint(config, *shape, max(config.routed_channels()[1], 0 if config.routes else shape[1]))
    blueprint.log_notes()
    return Plan(
        inputs=blueprint.inputs,
        outputs=blueprint.outputs,
        kernels=blueprint.kernels,
        common_delay=blueprint.common_delay,
        attenuation_db=max((filter.promised_db or 0 for filter in blueprint.origins), default=0),
    )
