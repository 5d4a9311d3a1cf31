from libc.stdint cimport int64_t

from rtfilter.engine cimport native


cdef class Core:
    cdef native.Switcher switcher
    cdef native.Process *run
    cdef list engines
    cdef bint busy
    cdef public bint _flat
    cdef Py_ssize_t input_count, output_count, brief_frames

    cdef int claim(self) except -1
    cdef int offer(self, engine, int64_t fade, int64_t frame) except -1
