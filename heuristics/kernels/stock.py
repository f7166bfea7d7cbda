"""What the cache of machine code holds. Asking loads no compiler."""

from pathlib import Path

from exactshop.heuristics.kernels.compilation import cache_folder, kernel_cache


def cache_place() -> tuple[Path, bool]:
    """The folder, and whether it can be written."""
    return kernel_cache(), cache_folder(__name__) is not None


def is_cache_empty() -> bool:
    return not any(kernel_cache().glob("*/*/*.nbi"))
