"""The old home of `search_for`, for benchmarks/gpu_kernels.py."""

from .entry import search_for as search_for
