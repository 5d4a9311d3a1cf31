#include "callback.h"

#include <string.h>

#include "system.h"

enum { XRUN_FLAGS = 0xF }; /* PortAudio's underflow and overflow, of input and of output */
enum { SETTLING_NANOSECONDS = 200000000 };

static void tap_write(const Tap *tap, int64_t channels, int64_t time, const float *samples, int64_t frames)
{
    int64_t at = time & (tap->length - 1), before_wrap = smaller(frames, tap->length - at);
    memcpy(tap->samples + at * channels, samples, before_wrap * channels * sizeof(float));
    memcpy(tap->samples, samples + before_wrap * channels, (frames - before_wrap) * channels * sizeof(float));
}

static void ramp_apply(Ramp *ramp, double *samples, int64_t channels, int64_t frames)
{
    double from = ramp->reached, target = ramp->target;
    if (ramp->position == ramp->span && target != from) {
        int64_t length = ramp->length;
        ramp->to = target;
        ramp->position = 0;
        ramp->span = length > 0 ? length : 1;
    }
    int64_t n = 0;
    for (; n < frames && ramp->position < ramp->span; n++) {
        double gain = from + (ramp->to - from) * raised_cosine(ramp->position++, ramp->span);
        for (int64_t c = 0; c < channels; c++) samples[n * channels + c] *= gain;
    }
    if (n > 0 && ramp->position == ramp->span) ramp->reached = from = ramp->to;
    if (from != 1)
        for (int64_t at = n * channels; at < frames * channels; at++) samples[at] *= from;
}

/* Returns how many samples were clipped. A sum that overflowed to NaN plays as silence. */
VECTORISED static int64_t clamp(float *restrict to, const double *restrict from, int64_t count)
{
    int64_t clipped = 0;
    for (int64_t n = 0; n < count; n++) {
        float sample = (float)from[n];
        clipped += !(fabsf(sample) <= 1);
        to[n] = sample > 1 ? 1 : sample < -1 ? -1 : sample == sample ? sample : 0;
    }
    return clipped;
}

/* `frames` must not cross the end of the `played` or the `signal` ring. */
static void render(Live *live, int64_t time, const float *input, float *output, int64_t frames)
{
    float *signal = live->signal.samples ? live->signal.samples + (time & (live->signal.length - 1)) : NULL;
    Samples dry = signal ? (Samples){signal, 1, 0, true} : (Samples){(void *)input, live->inputs, 1, true};
    live->process(live->switcher, dry, (Samples){live->wet, live->outputs, 1, false}, frames);
    if (signal) memset(signal, 0, frames * sizeof(float));

    ramp_apply(&live->level, live->wet, live->outputs, frames);
    ramp_apply(&live->fade, live->wet, live->outputs, frames);
    float *played = live->played.samples + (time & (live->played.length - 1)) * live->outputs;
    live->clipped += clamp(played, live->wet, frames * live->outputs);
    tap_write(&live->heard, live->inputs, time, input, frames);
    if (output) memcpy(output, played, frames * live->outputs * sizeof(float));
}

int live_callback(const void *input, void *output, unsigned long frames, const Times *times,
                  unsigned long status, void *user_data)
{
    Live *live = user_data;
    bool is_first = !atomic_exchange(&live->under_way, true);
    if (is_first && live->wants_realtime) live->realtime = ask_for_realtime();
    int64_t began = nanoseconds();

    for (int64_t at = 0, piece; at < (int64_t)frames; at += piece) {
        int64_t now = live->frames;
        piece = smaller(frames - at, SPAN - (now & (SPAN - 1)));
        float *out = output ? (float *)output + at * live->outputs : NULL;
        render(live, now, (const float *)input + at * live->inputs, out, piece);
        live->frames = now + piece; /* publishes the taps */
    }

    int64_t busy = nanoseconds() - began;
    double load = frames ? (double)busy / ((double)frames * live->nanoseconds_per_frame) : 0;
    live->busy_nanoseconds += busy;
    if (load > live->highest_load) live->highest_load = load;
    if ((int64_t)frames > live->largest_block) live->largest_block = frames;
    /* Hosts flag the empty buffers that a stream starts with. */
    bool has_settled = !is_first && (double)live->frames * live->nanoseconds_per_frame > SETTLING_NANOSECONDS;
    if ((status & XRUN_FLAGS) && has_settled) live->xruns++;
    if (times && times->input_captured > 0) live->input_age = times->now - times->input_captured;
    live->callbacks++;
    return 0; /* paContinue */
}
