#include "engine.h"

#include <string.h>

VECTORISED static void convolve_directly(double *restrict out, const double *restrict in,
                                         const double *restrict taps, int64_t count, int64_t frames)
{
    for (int64_t at = 0; at < frames; at += GROUP) {
        double sum[GROUP] = {0};
        for (int64_t tap = 0; tap < count; tap++)
            LANES for (int n = 0; n < GROUP; n++) sum[n] += taps[tap] * in[at - tap + n];
        add_into(out + at, sum, smaller(GROUP, frames - at));
    }
}

static void take_input(const Engine *e, const double *in, int64_t stride, int64_t frames)
{
    bool starts_tick = (e->clock & (e->quantum - 1)) == 0;
    bool wraps = (e->clock & (e->input.length - 1)) == 0;
    for (int64_t channel = 0; channel < e->inputs; channel++) {
        double *samples = ring_at(&e->input, channel, e->clock);
        if (wraps)
            memcpy(samples - e->margin, samples + e->input.length - e->margin, e->margin * sizeof(double));
        memcpy(samples, in + channel * stride, frames * sizeof(double));
        /* The head transforms a block before it is full. Old samples in it would leak rounding noise. */
        if (starts_tick && frames < e->quantum)
            memset(samples + frames, 0, (e->quantum - frames) * sizeof(double));
    }
}

static void render_head(const Engine *e, int64_t frames)
{
    for (const DirectRoute *route = e->direct_routes; route < e->direct_routes + e->direct_count; route++)
        convolve_directly(ring_at(&e->output, route->output, e->clock),
                          ring_at(&e->input, route->input, e->clock) - route->delay,
                          e->direct_taps + route->stored_at, route->count, frames);
    if (e->stage_count > 0 && e->stages[0].lag == 0)
        stage_render(e->stages, &e->input, &e->output, e->clock, frames);
}

static void give_output(const Engine *e, double *out, int64_t stride, int64_t frames)
{
    for (int64_t channel = 0; channel < e->outputs; channel++) {
        double *samples = ring_at(&e->output, channel, e->clock);
        memcpy(out + channel * stride, samples, frames * sizeof(double));
        memset(samples, 0, frames * sizeof(double));
    }
}

void engine_process(Engine *e, const double *in, double *out, int64_t stride, int64_t frames)
{
    while (frames > 0) {
        int64_t until_tick = e->quantum - (e->clock & (e->quantum - 1));
        int64_t piece = smaller(frames, until_tick);
        take_input(e, in, stride, piece);
        if (e->stage_count > 0 && e->stages[0].hop) {
            if (e->stages[0].sink_count < e->outputs) give_output(e, out, stride, piece); /* silence */
            stage_slide(e->stages, &e->input, e->clock, piece, out, stride);
        } else {
            render_head(e, piece);
            give_output(e, out, stride, piece);
        }
        e->clock += piece;
        if (piece == until_tick)
            for (int64_t n = 0; n < e->stage_count; n++)
                stage_tick(e->stages + n, &e->input, &e->output, e->clock, e->quantum);
        in += piece;
        out += piece;
        frames -= piece;
    }
}
