"""Random numbers: SplitMix64 (Steele, Lea and Flood 2014) one at a time, and a vector of
xoshiro128++ streams (Blackman and Vigna 2021) for simulation.

A scalar `stream` is an array of one uint64, advanced in place.
"""

import random

import numpy as np

from rrap_kernels.runtime.jit import inline, lean_kernel
from rrap_kernels.runtime.memory import load
from rrap_kernels.runtime.simd import LANES, SINGLE_LANES, Vector, fma, to_float, view

Lanes = tuple[Vector, Vector, Vector, Vector]

_INCREMENT = np.uint64(0x9E3779B97F4A7C15)
_INCREMENTS = np.arange(1, LANES + 1, dtype=np.uint64)[None] * _INCREMENT


@lean_kernel
def seed_numbas_own(numpy_seed: int, python_seed: int) -> None:
    """Seed `np.random` and `random` for compiled code, where their states are not Python's."""
    np.random.seed(numpy_seed)
    random.seed(python_seed)


@inline
def mixed(x: np.uint64) -> np.uint64:
    """Return a word scrambled by the output function of SplitMix64."""
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return x ^ (x >> np.uint64(31))


@inline
def bits(stream: np.ndarray) -> np.uint64:
    """Draw 64 random bits."""
    stream[0] += _INCREMENT
    return mixed(stream[0])


@inline
def uniform(stream: np.ndarray) -> float:
    """Draw a uniform number in [0, 1)."""
    return np.int64(bits(stream) >> np.uint64(11)) * 2.0**-53


@inline
def _fraction(word: Vector) -> Vector:
    """Return word / 2³², for words of up to 32 bits."""
    return view(word | (1043 << 52), np.float64) - 2.0**20


@inline
def coming_uniforms(stream: np.ndarray) -> Vector:
    """Return a vector of what the next calls of `uniform` would give, without advancing the stream.

    The caller then uses `skip` to pass over as many as it took.
    """
    # In two pieces, since only AVX-512 can convert a vector of 64-bit integers.
    word = mixed(load(_INCREMENTS, 0, 0) + stream[0])
    return fma(_fraction((word >> 11) & 0x1FFFFF), 2.0**-21, _fraction(word >> 32))


@inline
def skip(stream: np.ndarray, draws: int) -> None:
    stream[0] += np.uint64(draws) * _INCREMENT


@inline
def two_uniforms(stream: np.ndarray) -> tuple[float, float]:
    """Draw two uniform numbers in [0, 1), with 32 bits each, for the price of one."""
    both = bits(stream)
    high, low = both >> np.uint64(32), both & np.uint64(0xFFFFFFFF)
    return np.int64(high) * 2.0**-32, np.int64(low) * 2.0**-32


@inline
def many_two_uniforms(stream: np.ndarray, count: int) -> tuple[Vector, Vector]:
    """Draw what `count` calls of `two_uniforms` would give, as that many lanes of two vectors."""
    both = mixed(load(_INCREMENTS, 0, 0) + stream[0])
    skip(stream, count)
    return _fraction(both >> 32), _fraction(both & 0xFFFFFFFF)


@inline
def below(stream: np.ndarray, count: int) -> int:
    """Draw an integer from 0 to count − 1."""
    return np.int64((bits(stream) >> np.uint64(32)) * np.uint64(count)) >> 32  # type: ignore[return-value]


@inline
def seeded_lanes(key: np.uint64, index: int, words: np.ndarray, stream: np.ndarray) -> Lanes:
    """Return the `index`-th set of generator states for a key, with a state in each lane.

    `words` (4, SINGLE_LANES) and `stream` are scratch.
    """
    stream[0] = mixed(key ^ mixed(np.uint64(index)))
    for word in range(4):
        for lane in range(SINGLE_LANES):
            words[word, lane] = bits(stream) >> np.uint64(32)
    return load(words, 0, 0), load(words, 1, 0), load(words, 2, 0), load(words, 3, 0)


@inline
def uniforms(lanes: Lanes) -> tuple[Vector, Lanes]:
    """Draw a vector of uniforms in (0, 1], from 31 bits a lane. Return it with the advanced
    lanes."""
    a, b, c, d = lanes
    summed = a + d
    output = ((summed << 7) | (summed >> 25)) + a
    c ^= a
    d ^= b
    advanced = a ^ d, b ^ c, c ^ (b << 9), (d << 11) | (d >> 21)
    return fma(to_float(output >> 1, np.float32), 2.0**-31, 2.0**-32), advanced
