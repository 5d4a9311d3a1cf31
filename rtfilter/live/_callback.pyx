"""Owns the state of the C callback, and lets Python read and steer it."""

from libc.stdint cimport int64_t, uintptr_t

from rtfilter.engine cimport native
from rtfilter.engine._core cimport Core

from rtfilter.engine.memory import aligned_zeros


cdef extern from "callback.h" nogil:
    enum:
        C_SPAN "SPAN"

    ctypedef struct Tap:
        float *samples
        int64_t length

    ctypedef struct Ramp:
        double target, reached
        long long length

    ctypedef struct Live:
        native.Process *process
        native.Switcher *switcher
        int64_t inputs, outputs
        double *wet
        double nanoseconds_per_frame, highest_load, input_age
        Ramp level, fade
        Tap heard, played, signal
        long long frames, callbacks, xruns, clipped, busy_nanoseconds, largest_block
        bint under_way, wants_realtime, realtime

    int live_callback(const void *, void *, unsigned long, const void *, unsigned long, void *)


SPAN = C_SPAN


cdef Tap tap_on(float[:, ::1] ring) except *:
    if ring.shape[0] < C_SPAN or ring.shape[0] & (ring.shape[0] - 1):
        raise ValueError("a ring's length must be a power of two, and no less than SPAN")
    return Tap(&ring[0, 0], ring.shape[0])


cdef class Callback:
    """Takes over `convolver` for good: from now on only the audio thread may process with it."""

    cdef Live live
    cdef tuple kept_alive

    def __cinit__(self, Core convolver not None, double sample_rate, heard, played, signal):
        cdef double[:, ::1] wet = aligned_zeros((C_SPAN, convolver.output_count))
        cdef Live *live = &self.live
        convolver.claim()
        self.kept_alive = convolver, wet, heard, played, signal
        live.process, live.switcher, live.wet = convolver.run, &convolver.switcher, &wet[0, 0]
        live.inputs, live.outputs = heard.shape[1], convolver.output_count
        live.nanoseconds_per_frame = 1e9 / sample_rate
        live.heard, live.played = tap_on(heard), tap_on(played)
        if signal is not None:
            live.signal = tap_on(signal)

    @property
    def addresses(self):
        """Of the function, and of its user data."""
        return <uintptr_t>live_callback, <uintptr_t>&self.live

    def want_realtime(self):
        self.live.wants_realtime = True

    def expect_new_thread(self):
        self.live.under_way = False

    def begin_at(self, double level, double fade):
        """Only before the first callback."""
        self.live.level.target = self.live.level.reached = level
        self.live.fade.target = self.live.fade.reached = fade

    def ramp_level(self, double target, int64_t frames):
        self.live.level.length = frames
        self.live.level.target = target

    def ramp_fade(self, double target, int64_t frames):
        self.live.fade.length = frames
        self.live.fade.target = target

    @property
    def ramping(self):
        return self.live.level.reached != self.live.level.target

    @property
    def silent(self):
        return self.live.fade.reached == 0

    @property
    def frames(self):
        return self.live.frames

    @property
    def input_age(self):
        return self.live.input_age

    def counters(self):
        return {
            "frames": self.live.frames,
            "callbacks": self.live.callbacks,
            "xruns": self.live.xruns,
            "clipped": self.live.clipped,
            "busy_seconds": self.live.busy_nanoseconds / 1e9,
            "highest_load": self.live.highest_load,
            "largest_block": self.live.largest_block,
            "realtime": self.live.realtime,
        }
