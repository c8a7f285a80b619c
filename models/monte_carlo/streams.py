"""Independent random streams, derived from one seed."""

import zlib

import numpy as np


def rng_for(seed: int, *labels: str | int) -> np.random.Generator:
    """Return the stream of the fit or iteration that `labels` name, such as a stage and a sex.

    A stream depends on nothing else, so results do not change with what else runs, or in what
    order. Text is hashed by CRC-32, since Python's own hash differs between processes.
    """
    words = (zlib.crc32(label.encode()) if isinstance(label, str) else label for label in labels)
    return np.random.default_rng([seed, *words])
