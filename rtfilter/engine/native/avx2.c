#include "paths.h"

#ifdef HAS_X86_PATHS
#define WIDTH 4
#define TARGET "avx2,fma"
#include "loops/all.h"

const Path avx2_path = {"avx2", WIDTH, switcher_process, transform_taps};
#endif
