#include "paths.h"

#ifdef HAS_X86_PATHS
#define WIDTH 8
#define TARGET "avx512f,fma"
#include "loops/all.h"

const Path avx512_path = {"avx512", WIDTH, switcher_process, transform_taps};
#endif
