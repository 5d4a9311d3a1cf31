#include "switcher.h"

#include <float.h>

INLINE int64_t load_spaced(double *restrict to, const void *restrict from, bool single, int64_t step,
                           int64_t frames)
{
    int64_t non_finite = 0;
    for (int64_t n = 0; n < frames; n++) {
        double sample = single ? ((const float *)from)[n * step] : ((const double *)from)[n * step];
        bool finite = fabs(sample) <= DBL_MAX;
        to[n] = finite ? sample : 0;
        non_finite += !finite;
    }
    return non_finite;
}

INLINE void *sample_at(Samples samples, int64_t frame, int64_t channel)
{
    int64_t size = samples.single ? sizeof(float) : sizeof(double);
    return (char *)samples.data + size * (frame * samples.frame_step + channel * samples.channel_step);
}

/* Returns how many samples were not finite. Mono and stereo get loops of their own, to vectorise. */
VECTORISED static int64_t load(double *to, const void *from, bool single, int64_t step, int64_t frames)
{
    if (step == 1) return single ? load_spaced(to, from, 1, 1, frames) : load_spaced(to, from, 0, 1, frames);
    if (step == 2) return single ? load_spaced(to, from, 1, 2, frames) : load_spaced(to, from, 0, 2, frames);
    return load_spaced(to, from, single, step, frames);
}

VECTORISED static void store(void *restrict to, const double *restrict from, bool single, int64_t step,
                             int64_t frames)
{
    if (single)
        for (int64_t n = 0; n < frames; n++) ((float *)to)[n * step] = (float)from[n];
    else
        for (int64_t n = 0; n < frames; n++) ((double *)to)[n * step] = from[n];
}

/* Interleaved stereo, both channels at once: stores to every other place do not vectorise. */
VECTORISED static void store_stereo(void *restrict to, const double *restrict left, const double *restrict right,
                                    bool single, int64_t frames)
{
    float *floats = to;
    double *doubles = to;
    if (single)
        for (int64_t n = 0; n < frames; n++) floats[2 * n] = (float)left[n], floats[2 * n + 1] = (float)right[n];
    else
        for (int64_t n = 0; n < frames; n++) doubles[2 * n] = left[n], doubles[2 * n + 1] = right[n];
}

static void retire(Engine *engine)
{
    if (engine) atomic_store(&engine->retired, true);
}

static void promote_incoming(Switcher *s)
{
    retire(s->playing);
    s->playing = s->incoming;
    s->incoming = NULL;
}

static void take_offer(Switcher *s)
{
    Engine *offered = atomic_exchange(&s->offered, NULL);
    if (!offered) return;
    retire(s->incoming);
    s->incoming = offered;
    /* The same clock keeps its ticks in step with the caller's blocks. */
    offered->clock = s->playing->clock;
    s->fade_position = offered->clock > 0 ? 1 - offered->taps : 0;
}

static void blend_incoming(Switcher *s, int64_t frames)
{
    int64_t fade = s->incoming->fade;
    engine_process(s->incoming, s->dry, s->incoming_wet, s->stride, frames);
    for (int64_t n = s->fade_position < 0 ? -s->fade_position : 0; n < frames; n++) {
        int64_t position = s->fade_position + n;
        double share = position < fade ? raised_cosine(position, fade) : 1;
        for (int64_t at = n; at < s->playing->outputs * s->stride; at += s->stride)
            s->wet[at] = (1 - share) * s->wet[at] + share * s->incoming_wet[at];
    }
    s->fade_position += frames;
    if (s->fade_position >= fade) promote_incoming(s);
}

void switcher_process(Switcher *s, Samples in, Samples out, int64_t frames)
{
    FloatMode callers_mode = float_mode();
    set_float_mode(callers_mode | FLUSH_SUBNORMALS);
    int64_t inputs = s->playing->inputs, outputs = s->playing->outputs, non_finite = 0;

    for (int64_t at = 0, piece; at < frames; at += piece) {
        bool fading = s->incoming && s->fade_position > 0;
        if (!fading && atomic_load_explicit(&s->offered, memory_order_relaxed)) take_offer(s);

        piece = smaller(frames - at, s->span - (s->playing->clock & (s->span - 1)));
        /* Stop where the fade does, so that a waiting engine starts on the very next frame. */
        if (s->incoming && s->fade_position < s->incoming->fade)
            piece = smaller(piece, s->incoming->fade - s->fade_position);

        for (int64_t c = 0; c < inputs; c++)
            non_finite += load(s->dry + c * s->stride, sample_at(in, at, c), in.single, in.frame_step, piece);
        engine_process(s->playing, s->dry, s->wet, s->stride, piece);
        if (s->incoming) blend_incoming(s, piece);
        if (outputs == 2 && out.frame_step == 2 && out.channel_step == 1)
            store_stereo(sample_at(out, at, 0), s->wet, s->wet + s->stride, out.single, piece);
        else
            for (int64_t c = 0; c < outputs; c++)
                store(sample_at(out, at, c), s->wet + c * s->stride, out.single, out.frame_step, piece);
    }
    if (non_finite) atomic_fetch_add(&s->non_finite, non_finite);
    set_float_mode(callers_mode);
}

void switcher_offer(Switcher *s, Engine *engine) { retire(atomic_exchange(&s->offered, engine)); }

void switcher_settle(Switcher *s)
{
    take_offer(s);
    if (s->incoming) promote_incoming(s);
}
