"""One trip round the loop: what is played, and what is made of what comes back."""

from dataclasses import dataclass

import numpy as np

from rtfilter.errors import DeviceError
from rtfilter.measure import signals
from rtfilter.measure.loop import Loop
from rtfilter.measure.response import LONGEST_LATENCY_SECONDS, Arrival, Response, SweepPair
from rtfilter.measure.steady import ToneFit, count_glitches, fit_tone, rms
from rtfilter.values import Floats

_SETTLE_SECONDS = 0.2
_SILENCE_SECONDS = 0.3
_TONE_SECONDS = 0.5
_TONE_SETTLE_SECONDS = 0.2
_LEAST_DRIFT = 1e-6
_LEAST_SLIP = 0.5  # samples


@dataclass(frozen=True)
class Pass:
    arrival: Arrival
    response: Response
    dropouts: int


@dataclass(frozen=True)
class FirstPass(Pass):
    noise: float  # rms
    distortion: float  # a share of the signal
    tone: ToneFit
    drift: float  # 0 unless the sweeps and the tone agree on it


def first_pass(loop: Loop, peak: float, frequency: float, expected: Floats | None) -> FirstPass:
    """Silence, two sweeps and a tone. `expected` is the kernel of a filter that is already in the loop."""
    rate, extent = loop.rate, 0 if expected is None else len(expected)
    sweeps, fade = SweepPair(rate, peak, extent), round(signals.TONE_FADE_SECONDS * rate)
    settle, steady = extent + round(_TONE_SETTLE_SECONDS * rate), round(_TONE_SECONDS * rate)
    signal = np.concatenate([sweeps.signal, signals.tone(rate, peak, frequency, settle + steady + 2 * fade)])

    quiet, start = round(_SILENCE_SECONDS * rate), loop.soon(_SETTLE_SECONDS)
    heard = loop.exchange(start, np.pad(signal, (quiet, 0)), quiet + len(signal))
    silence, heard = heard[:quiet], heard[quiet:]
    loop.offset = float(silence.mean())
    noise, heard = rms(silence - loop.offset), heard - loop.offset
    # A filter that is not the expected one may pass nothing that matches.
    arrival = sweeps.arrival(heard, expected) or sweeps.arrival(heard)
    if arrival is None:
        raise DeviceError(
            f"nothing came back within {LONGEST_LATENCY_SECONDS:g} s. Check the cable, --input-channel and "
            "--output-channel, and that neither side is muted."
        )
    late = max(0, round(arrival.lag))
    heard = np.concatenate([heard, loop.hear(start + quiet + len(signal), late) - loop.offset])

    held = heard[len(sweeps.signal) + max(round(arrival.lag), -extent) + settle :][:steady]
    tone, slip = fit_tone(held, frequency / rate), sweeps.slip(heard, arrival.lag)
    # A slow clock makes the second sweep late and the tone flat, by the same share. A dropout does not.
    drifts = abs(tone.drift) > _LEAST_DRIFT and abs(slip / sweeps.spacing + tone.drift) < abs(tone.drift) / 4
    drifts &= abs(slip) > 0.05 and tone.thd_n < 0.3
    distortion, dropouts = tone.distortion(noise), 0
    if not drifts:
        dropouts = _dropouts(sweeps, heard, arrival, noise, distortion)
        dropouts += count_glitches(held, tone.residual, noise, distortion, rate)
    response = sweeps.response(heard, arrival.lag)
    return FirstPass(arrival, response, dropouts, noise, distortion, tone, tone.drift * drifts)


def filtered_pass(loop: Loop, peak: float, kernel: Floats, bare: FirstPass) -> Pass:
    sweeps = SweepPair(loop.rate, peak, len(kernel))
    loop.insert(kernel)
    frames = len(sweeps.signal) + max(0, round(bare.arrival.lag))
    heard = loop.exchange(loop.soon(_SETTLE_SECONDS), sweeps.signal, frames) - loop.offset
    dropouts = 0 if bare.drift else _dropouts(sweeps, heard, bare.arrival, bare.noise, bare.distortion)
    return Pass(bare.arrival, sweeps.response(heard, bare.arrival.lag), dropouts)


def _dropouts(sweeps: SweepPair, heard: Floats, arrival: Arrival, noise: float, distortion: float) -> int:
    count = count_glitches(*sweeps.mismatch(heard, arrival.lag), 2 * noise, distortion, sweeps.rate)
    # After a slip everything mismatches, which would count as many.
    return min(count, 1) if abs(sweeps.slip(heard, arrival.lag)) > _LEAST_SLIP else count
