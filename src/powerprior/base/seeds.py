"""Seeds named after the work that they drive, so that no result depends on the order of the work."""

import hashlib


def derive(seed: int, *labels: object) -> int:
    """Derive a seed from the study's seed and the labels of one piece of work. Stan, R and NumPy all accept it."""
    text = "/".join(str(part) for part in (seed, *labels))
    return 1 + int.from_bytes(hashlib.sha256(text.encode()).digest()[:8]) % (2**31 - 2)
