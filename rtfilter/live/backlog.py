"""Notices latency that has crept up.

Under PulseAudio, input that a late callback missed is queued and not dropped, so every xrun adds its
length to the delay for good. Restarting the stream empties the queue.
"""

import collections
import statistics

_READINGS = 10  # the least of this many is the queue without its jitter
_USUAL_QUEUE_SECONDS = 0.06  # what a sound server holds back at the best of times
_SLACK_SECONDS = 0.015
_TRIES = 3


class Backlog:
    """`nominal` is the latency in seconds that the device was opened with."""

    def __init__(self, nominal: float) -> None:
        self._allowed = nominal + _USUAL_QUEUE_SECONDS
        self._slack = max(_SLACK_SECONDS, nominal / 4)
        self._readings: collections.deque[float] = collections.deque(maxlen=_READINGS)
        self._failures: list[float] = []
        self._usual = 0.0  # the allowance when it first settled

    @property
    def settled(self) -> bool:
        return self._usual > 0

    def calls_for_restart(self, input_age: float) -> bool:
        """`input_age` is how long the latest input had waited."""
        self._readings.append(input_age)
        if len(self._readings) < _READINGS:
            return False
        queue = min(self._readings)
        if queue <= self._allowed:
            self._usual = self._usual or queue + self._slack
            self._allowed, self._failures = min(self._allowed, max(self._usual, queue + self._slack)), []
            return False
        self._readings.clear()
        self._failures.append(queue)
        if len(self._failures) > _TRIES:  # this device is simply that slow, and each restart is a gap
            self._allowed += min(statistics.median(self._failures) - self._allowed, _USUAL_QUEUE_SECONDS) + self._slack
            self._failures = []
        return queue > self._allowed
