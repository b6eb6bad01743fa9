"""Running array code quickly: compiled kernels, their cache, devices and workers."""
