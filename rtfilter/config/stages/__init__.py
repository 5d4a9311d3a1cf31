"""The kinds of stage, by the `type` that names each."""

from rtfilter.config.stage import StageKind
from rtfilter.config.stages import band, curve, delay, equaliser, file, gain, preset

KINDS: dict[str, StageKind] = {
    **band.KINDS,
    **equaliser.KINDS,
    "curve": curve.KIND,
    "preset": preset.KIND,
    "file": file.KIND,
    "gain": gain.KIND,
    "delay": delay.KIND,
}
