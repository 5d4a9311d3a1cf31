/* Preloaded, this counts what one thread asks of the allocator while it runs a PortAudio callback. */
#include <stddef.h>
#include <stdlib.h>

void *__libc_malloc(size_t), *__libc_calloc(size_t, size_t), *__libc_realloc(void *, size_t);
void *__libc_memalign(size_t, size_t);
void __libc_free(void *);

static __thread __attribute__((tls_model("initial-exec"))) volatile long calls;

void *malloc(size_t size) { return calls++, __libc_malloc(size); }
void *calloc(size_t count, size_t size) { return calls++, __libc_calloc(count, size); }
void *realloc(void *memory, size_t size) { return calls++, __libc_realloc(memory, size); }
void *memalign(size_t alignment, size_t size) { return calls++, __libc_memalign(alignment, size); }
void *aligned_alloc(size_t alignment, size_t size) { return memalign(alignment, size); }
int posix_memalign(void **memory, size_t alignment, size_t size) { return !(*memory = memalign(alignment, size)); }
void free(void *memory) { calls++, __libc_free(memory); }

typedef int Callback(const void *, void *, unsigned long, const void *, unsigned long, void *);

long allocator_calls(Callback *callback, void *user_data, void *in, void *out, long frames, long repeats)
{
    long before = calls;
    while (repeats--) callback(in, out, frames, NULL, 0, user_data);
    return calls - before;
}

int wasteful_callback(void) { return free(malloc(1)), 0; }
