"""The kinds of stage, by the `type` that names each."""

from rtfilter.config.stage import StageKind
from rtfilter.config.stages import band, delay, file, gain

KINDS: dict[str, StageKind] = {
    **band.KINDS,
    "file": file.KIND,
    "gain": gain.KIND,
    "delay": delay.KIND,
}
