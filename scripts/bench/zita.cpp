// zita-convolver behind a C interface, in its synchronous mode, for the streaming benchmark.
#include <sched.h>
#include <string.h>
#include <unistd.h>
#include <zita-convolver.h>

extern "C" Convproc *zita_open(float *taps, int count, int block)
{
    Convproc *zita = new Convproc;
    zita->set_options(Convproc::OPT_FFTW_MEASURE | Convproc::OPT_VECTOR_MODE);
    if (zita->configure(1, 1, count, block, block, Convproc::MAXPART, 0)) return nullptr;
    if (zita->impdata_create(0, 0, 1, taps, 0, count)) return nullptr;
    if (zita->start_process(0, SCHED_OTHER)) return nullptr;
    usleep(100000);  // it gives no sign of when its threads are up
    return zita;
}

extern "C" void zita_run(Convproc *zita, const float *in, float *out, long frames, int block)
{
    for (long at = 0; at < frames; at += block) {
        memcpy(zita->inpdata(0), in + at, block * sizeof(float));
        zita->process(true);
        memcpy(out + at, zita->outdata(0), block * sizeof(float));
    }
}

extern "C" void zita_close(Convproc *zita)
{
    zita->stop_process();
    zita->cleanup();
    delete zita;
}
