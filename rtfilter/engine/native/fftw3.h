/* pyFFTW's .pxd includes FFTW's header, which its wheel lacks. This type is all that is needed. */
#pragma once

typedef struct {
    int n, is, os;
} fftw_iodim;
