"""Joins two virtual cards that are 500 ppm apart for 20 minutes, and times the delay in what was played."""

import sys

import numpy as np

from scripts.bench.clocks import TONE, two_cards
from tests.support.tones import delay_of, gaps, sine

SLOW = 2  # Hz: its period is longer than the delay

minutes = float(sys.argv[1]) if sys.argv[1:] else 20


def sound(times):
    return sine(TONE, 0.4)(times) + sine(SLOW, 0.4)(times)


with two_cards(sound, 60 * minutes + 60, ppm=500, step=48) as (_, speaker, daemon):
    speaker.play_for(1)
    start, delays, found = speaker.now(), [], 0
    speaker.play_for(60 * minutes)
    for second in np.arange(start, start + 60 * minutes - 1):
        times, played = speaker.recording(second, second + 1)
        if not (breaks := len(gaps(times[1:], np.diff(played[:, 0]), TONE))):
            delays.append(1000 * delay_of(times, played[:, 0], SLOW))
        found += breaks
    status = daemon.stop()
print(f"delay {min(delays):.2f} to {max(delays):.2f} ms; drift_ppm {status['drift_ppm']:.1f}")
print(f"gaps {found}, resyncs {status['resyncs']}, xruns {status['xruns']}, restarts {status['restarts']}")
