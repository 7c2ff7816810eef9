"""Python's cycle collector, for processes that are ours alone."""

import gc


def collect_less_often() -> None:
    """Imports and compilation make millions of objects that stay, and the default keeps going over them."""
    gc.set_threshold(50_000, 20, 20)
