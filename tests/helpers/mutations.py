"""Files with a few bytes changed."""

import numpy as np


def mutations(original, count):
    rng = np.random.default_rng(0)
    words = [
        b"",
        b"-",
        b"nan",
        b"1e999",
        b"9" * 30,
        b"\n",
        b",",
        b'"',
        b"[]",
        b"{}",
        b"null",
        b"\0",
    ]
    for _ in range(count):
        place = int(len(original) * rng.random() ** 2)
        word, byte = words[rng.integers(len(words))], rng.bytes(1)
        head, tail = original[:place], original[place + 1 :]
        yield [head + byte + tail, head + word + tail, head + word + tail[3:], head][
            rng.integers(4)
        ]


def survives(path, use, count=150):
    """Every mutant gives a result or a one-line ValueError; return how many were refused."""
    original, refused = path.read_bytes(), 0
    use(path)
    for i, mutant in enumerate(mutations(original, count)):
        target = path.with_stem(f"{path.stem}{i}") if path.stem == "trace" else path
        target.write_bytes(mutant)
        try:
            use(target)
        except ValueError as error:
            refused += 1
            assert "\n" not in str(error), mutant  # noqa: PT017
    return refused
