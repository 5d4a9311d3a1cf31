#include "paths.h"

int usable_paths(const Path *paths[MOST_PATHS])
{
    int count = 0;
    paths[count++] = &baseline_path;
#ifdef HAS_X86_PATHS
    if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma")) return count;
    paths[count++] = &avx2_path;
    if (__builtin_cpu_supports("avx512f")) paths[count++] = &avx512_path;
#endif
    return count;
}
