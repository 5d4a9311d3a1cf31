#include "switcher.h"

static void retire(Engine *engine)
{
    if (engine) atomic_store(&engine->retired, true);
}

void switcher_offer(Switcher *s, Engine *engine) { retire(atomic_exchange(&s->offered, engine)); }

void switcher_take_offer(Switcher *s)
{
    Engine *offered = atomic_exchange(&s->offered, NULL);
    if (!offered) return;
    retire(s->incoming);
    s->incoming = offered;
    /* The same clock keeps its ticks in step with the caller's blocks. */
    offered->clock = s->playing->clock;
    s->fade_position = offered->clock > 0 ? 1 - offered->taps : 0;
}

void switcher_promote(Switcher *s)
{
    retire(s->playing);
    s->playing = s->incoming;
    s->incoming = NULL;
}

void switcher_settle(Switcher *s)
{
    switcher_take_offer(s);
    if (s->incoming) switcher_promote(s);
}
