"""Kernels: compiling them with Numba, caching their code, and calling it."""
