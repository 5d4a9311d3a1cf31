"""Pictures of measurements: the demo's spectra, and a loopback test."""

import numpy as np
from matplotlib.figure import Figure

from rtfilter.measure.demo import Demo, spectrum_of
from rtfilter.measure.run import LoopbackReport
from rtfilter.measure.verdict import audio_range, grid_size
from rtfilter.plots.canvas import COLOURS, MUTED, frequency_axis, label, new_figure, trace
from rtfilter.values import Floats, decibels


def plot_demo(demo: Demo) -> Figure:
    figure = new_figure(None, 10, 3.6)
    whole, close = figure.subplots(1, 2, sharey=True, width_ratios=[3, 2])
    for name, samples, colour in (("before", demo.before, MUTED), ("after", demo.after, COLOURS[0])):
        frequencies, gains = spectrum_of(samples)
        trace(whole, frequencies[20:], decibels(gains[20:]), True, color=colour, label=name)
        trace(close, frequencies[9_400:10_600], decibels(gains[9_400:10_600]), color=colour)
    label(whole, "A 10 kHz tone under noise, hum and louder neighbours", "Hz", "dBFS")
    label(close, "Close up", "Hz", "")
    frequency_axis(whole, 20, demo.sample_rate / 2, logarithmic=True)
    frequency_axis(close, 9_400, 10_600, logarithmic=False)
    whole.set_ylim(-220, 0)
    figure.legend(*whole.get_legend_handles_labels(), loc="outside lower center", ncols=2, frameon=False)
    return figure


def plot_loopback(report: LoopbackReport) -> Figure:
    figure = new_figure(f"Loopback test: {'passed' if report.passed else 'FAILED'}", 11, 7)
    whole, detail = figure.subplots(2, 1)
    low, high = audio_range(report.sample_rate)
    curves: list[tuple[str, Floats, dict[str, object]]]
    if report.filter:
        verdict = report.filter.curves
        frequencies, measured, floor = verdict.frequencies, verdict.measured, verdict.floor
        curves = [("designed", verdict.designed, {"color": COLOURS[1], "linewidth": 2.5})]
        depth = (report.filter.designed_db or 40) + 50
    else:
        size = grid_size(report.curves)
        frequencies = np.linspace(0, report.sample_rate / 2, size // 2 + 1, dtype=np.float64)[1:]
        measured, floor, curves, depth = report.curves.gain(size)[1:], report.curves.noise(size)[1:], [], 60
    curves += [("measured", measured, {"color": COLOURS[0]}), ("noise floor", floor, {"color": MUTED})]
    top = decibels(max(gains.max() for _, gains, _ in curves))
    bottom = max(top - 220, min(top - depth, decibels(np.median(floor)) - 15))

    # Below, the slopes close up; or where there are none, the response on a fine scale.
    crossings = frequencies[:-1][np.diff(curves[0][1] > curves[0][1].max() / 2)] if report.filter else []
    if len(crossings):
        margin = max(crossings[-1] - crossings[0], crossings[0] / 20)
        close = (max(low, crossings[0] - margin), min(high, crossings[-1] + margin), crossings[-1] > 20 * crossings[0])
        heights = bottom, top + 10
    else:
        close, levels = (low, high, True), decibels(measured[(frequencies >= low) & (frequencies <= high)])
        heights = max(levels.min(), levels.max() - 40) - 0.5, levels.max() + 0.5
    for axes, name, (left, right, logarithmic) in ((whole, "Response", (low, high, True)), (detail, "Close up", close)):
        shown = (frequencies >= left) & (frequencies <= right)
        for curve, gains, style in curves:
            trace(axes, frequencies[shown], decibels(gains[shown]), logarithmic, label=curve, **style)
        label(axes, name, "Hz", "dB")
        frequency_axis(axes, left, right, logarithmic)
    whole.set_ylim(bottom, top + 10)
    detail.set_ylim(heights)
    whole.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, frameon=False, borderaxespad=0)
    return figure
