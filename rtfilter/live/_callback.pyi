from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtfilter.engine._core import Core

SPAN: int

class Callback:
    def __init__(
        self,
        convolver: Core,
        sample_rate: float,
        heard: NDArray[np.float32],
        played: NDArray[np.float32],
        signal: NDArray[np.float32] | None,
    ) -> None: ...
    @property
    def addresses(self) -> tuple[int, int]: ...
    def begin_at(self, level: float, fade: float) -> None: ...
    def ramp_level(self, target: float, frames: int) -> None: ...
    def ramp_fade(self, target: float, frames: int) -> None: ...
    @property
    def ramping(self) -> bool: ...
    @property
    def silent(self) -> bool: ...
    @property
    def frames(self) -> int: ...
    def counters(self) -> dict[str, Any]: ...
