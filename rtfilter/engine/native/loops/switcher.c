/* The audio thread's side of the switcher that switcher.h explains. */

/* Runs the incoming engine on the playing one's input, and mixes it into that one's output. */
static void blend_incoming(Switcher *s, int64_t frames)
{
    const Engine *old = s->playing;
    Engine *new = s->incoming;
    for (int64_t c = 0; c < old->inputs; c++)
        memcpy(engine_inlet(new, c, frames), ring_at(&old->input, c, old->clock), frames * sizeof(double));
    engine_render(new, frames);
    for (int64_t n = s->fade_position < 0 ? -s->fade_position : 0; n < frames; n++) {
        int64_t position = s->fade_position + n;
        double share = position < new->fade ? raised_cosine(position, new->fade) : 1;
        for (int64_t c = 0; c < old->outputs; c++)
            engine_outlet(old, c)[n] = (1 - share) * engine_outlet(old, c)[n] + share * engine_outlet(new, c)[n];
    }
    for (int64_t c = 0; c < new->outputs; c++) memset(engine_outlet(new, c), 0, frames * sizeof(double));
    engine_advance(new, frames);
    s->fade_position += frames;
}

static void switcher_process(Switcher *s, Samples in, Samples out, int64_t frames)
{
    FloatMode callers_mode = float_mode();
    set_float_mode(callers_mode | FLUSH_SUBNORMALS);
    int64_t non_finite = 0;

    for (int64_t at = 0, pass; at < frames; at += pass) {
        bool fading = s->incoming && s->fade_position > 0;
        if (!fading && atomic_load_explicit(&s->offered, memory_order_relaxed)) switcher_take_offer(s);

        pass = smaller(frames - at, engine_room(s->playing));
        if (s->incoming) pass = smaller(pass, engine_room(s->incoming));
        /* Stop where the fade does, so that a waiting engine starts on the very next frame. */
        if (s->incoming && s->fade_position < s->incoming->fade)
            pass = smaller(pass, s->incoming->fade - s->fade_position);

        non_finite += fill_inlets(s->playing, from_frame(in, at, 0), pass);
        engine_render(s->playing, pass);
        if (s->incoming) blend_incoming(s, pass);
        empty_outlets(s->playing, from_frame(out, at, 0), pass);
        engine_advance(s->playing, pass);
        if (s->incoming && s->fade_position >= s->incoming->fade) switcher_promote(s);
    }
    if (non_finite) atomic_fetch_add(&s->non_finite, non_finite);
    set_float_mode(callers_mode);
}
