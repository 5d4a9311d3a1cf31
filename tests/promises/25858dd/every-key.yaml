version: 1
sample_rate: 96 kHz
block_size: 256
latency: 20 ms
crossfade: 100 ms
align: true
input: {device: Scarlett, channels: 2}
output: {device: 3, channels: 4}
filters:
  - {type: file, path: exports/two.csv, channel: 1, format: columns, sample_rate: 48 kHz}
  - {type: notch, center: 1 kHz, width: 400, harmonics: 2, transition: 200, ripple: 0.2 dB}
routes:
  - {from: 1, to: 1, filters: [{type: lowpass, cutoff: 2 kHz, taps: 256, window: kaiser, beta: 7, passes: 2}]}
  - {from: 1, to: 2, filters: [{type: highpass, passband: 3k, stopband: 2k, attenuation: 80, phase: minimum}]}
  - {from: 2, to: 3, filters: [{type: gain, gain: -3 dB, invert: true}, {type: delay, delay: 96 samples}]}
  - {from: 2, to: 4, filters: [{type: bandpass, cutoff: [1k, 9k], window: hamming}, {type: file, path: exports/one.f64}]}
