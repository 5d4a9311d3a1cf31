"""Random presets and specs, and what scipy and ffmpeg make of them. None of it uses rtfilter."""

import numpy as np
from scipy import signal


def random_bands(rng, count):
    """Each is a type, a frequency, a gain and a Q."""
    kinds = rng.choice(["PK", "PK", "PK", "LSC", "HSC"], count)
    hz = np.exp(rng.uniform(np.log(20), np.log(20_000), count)).round(1)
    qs = [round(rng.uniform(0.3, 8 if kind == "PK" else 1.5), 2) for kind in kinds]
    return list(zip(kinds, hz, rng.uniform(-12, 12, count).round(1), qs, strict=True))


def as_preset(bands):
    return "".join(f"Filter: ON {kind} Fc {hz} Hz Gain {gain} dB Q {q}\n" for kind, hz, gain, q in bands)


def as_ffmpeg_filter(bands):
    names = {"PK": "equalizer", "LSC": "lowshelf", "HSC": "highshelf"}
    return ",".join(f"{names[kind]}=f={hz}:g={gain}:t=q:w={q}:precision=f64" for kind, hz, gain, q in bands)


def random_spec(rng, most_taps):
    """The arguments of a band function at 48 kHz, with `type`; and the length that Kaiser's formula gives."""
    while True:
        type = rng.choice(["lowpass", "highpass", "bandpass", "bandstop"])
        attenuation, ripple = rng.uniform(40, 130), np.exp(rng.uniform(np.log(0.01), np.log(1)))
        slopes = np.exp(rng.uniform(np.log(30), np.log(3000))) * rng.permutation([1, rng.choice([1, 1.5, 4])])
        middles = np.sort(np.exp(rng.uniform(np.log(100), np.log(23_000), 1 + type.startswith("band"))))
        edges = np.ravel(
            [(middle - slope / 2, middle + slope / 2) for middle, slope in zip(middles, slopes, strict=False)]
        )
        strictest = max(attenuation, -20 * np.log10(1 - 10 ** (-ripple / 20)))
        taps = signal.kaiserord(strictest, np.diff(edges)[::2].min() / 24_000)[0]
        if taps <= most_taps and np.diff([0, *edges, 24_000]).min() > 5:
            outer, inner = ([edges[0], edges[3]], list(edges[1:3])) if len(edges) > 2 else edges
            passband, stopband = (outer, inner) if type in ("lowpass", "bandstop") else (inner, outer)
            edges = {"passband": passband, "stopband": stopband}
            return {"type": type, "attenuation": attenuation, "ripple": ripple, **edges}, taps


def excess_db(taps, spec):
    """By how much it misses its stopbands and its passbands, and the highest gain over its ripple, anywhere."""
    edges = np.sort(np.ravel([spec["passband"], spec["stopband"]]))
    hz, response = signal.freqz(taps, worN=1 << 20, fs=48_000, include_nyquist=False)
    hz, response = np.append(hz, edges), np.append(response, signal.freqz(taps, worN=edges, fs=48_000)[1])
    level, bounds = 20 * np.log10(np.abs(response) + 1e-300), [0, *edges, 24_000]
    flat = [level[(hz >= low) & (hz <= high)] for low, high in zip(bounds[::2], bounds[1::2], strict=True)]
    passing, stopping = (flat[::2], flat[1::2]) if spec["type"] in ("lowpass", "bandstop") else (flat[1::2], flat[::2])
    return max(
        np.concatenate(stopping).max() + spec["attenuation"],
        np.abs(np.concatenate(passing)).max() - spec["ripple"],
        level.max() - spec["ripple"],
    )
