# The C in native/, as far as the bindings use it. The headers say what each field means.

from libc.stdint cimport int64_t


cdef extern from "switcher.h" nogil:
    enum:
        TILE
        GROUP

    ctypedef struct Tile
    ctypedef struct Run
    ctypedef struct Sink
    ctypedef struct DirectRoute

    ctypedef struct Fft:
        void (*execute)(void *, void *, void *) noexcept nogil
        void *plan

    ctypedef struct Transform:
        int64_t size, leaf
        Fft forward, backward
        const double *roots
        const double *twist_re
        const double *twist_im
        double *re
        double *im
        double *leaf_buffer

    ctypedef struct Ring:
        double *samples
        int64_t length, stride

    ctypedef struct Stage:
        Transform transform
        int64_t size, lag, hop, source_count, sink_count, depth, later_count
        const int64_t *sources
        const Sink *sinks
        const Run *first_runs
        const Run *later_runs
        const double *first_spectra
        const Tile *later_spectra
        const int64_t *steps_due
        double *newest
        Tile *history
        double *ahead
        Tile *carried
        double *product

    ctypedef struct Engine:
        int64_t inputs, outputs, taps, quantum, clock, margin, direct_count, stage_count, fade
        Ring input, output
        const DirectRoute *direct_routes
        const double *direct_taps
        const Stage *stages
        bint retired

    ctypedef struct Samples:
        void *data
        int64_t frame_step, channel_step
        bint single

    ctypedef struct Switcher:
        Engine *playing
        int64_t span, stride
        double *dry
        double *wet
        double *incoming_wet
        long long non_finite

    ctypedef void Process(Switcher *, Samples, Samples, int64_t) noexcept nogil

    void transform_forward(const Transform *, const double *, const double *, double *)
    void switcher_process(Switcher *, Samples, Samples, int64_t) noexcept
    void switcher_offer(Switcher *, Engine *)
    void switcher_settle(Switcher *)
