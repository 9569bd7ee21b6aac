"""Two NVIDIA cards that XLA's CUDA compiler can compile for with no GPU at hand.

It needs the `cuda13` extra and JAX_PLATFORMS=cpu. The figures are NVIDIA's published ones.
"""

import functools
import math
from typing import NamedTuple
from unittest import mock

import jax
from jax.experimental import topologies

from cpsweep._runtime.backend import Backend
from cpsweep._runtime.devices import _has_cuda_plugin, bytes_of
from cpsweep._runtime.sizing import Sizes, program_of

can_compile = _has_cuda_plugin()


class Card(NamedTuple):
    name: str
    capability: tuple[int, int]
    multiprocessors: int
    threads_each: int
    shared_kilobytes_each: int
    cache_megabytes: int
    gigahertz: float
    gigabytes: int
    bytes_a_second: float
    # In float64, without tensor cores.
    operations_a_second: float

    @property
    def cap(self):
        """On one batch by default: half of the three quarters that JAX takes, for two workers."""
        return (self.gigabytes << 30) * 3 // 16

    @property
    def device(self):
        return _device(self)


H100 = Card("H100", (9, 0), 132, 2048, 228, 50, 1.98, 80, 3.35e12, 34e12)
RTX_4090 = Card("RTX 4090", (8, 9), 128, 1536, 100, 72, 2.52, 24, 1.008e12, 1.29e12)
CARDS = H100, RTX_4090


@functools.cache
def _device(card):
    limits = {
        "threads_per_block_limit": 1024,
        "threads_per_warp": 32,
        "threads_per_core_limit": card.threads_each,
        "shared_memory_per_block": 48 << 10,
        "shared_memory_per_block_optin": (card.shared_kilobytes_each - 1) << 10,
        "shared_memory_per_core": card.shared_kilobytes_each << 10,
        "registers_per_core_limit": 1 << 16,
        "registers_per_block_limit": 1 << 16,
        "core_count": card.multiprocessors,
        "fpus_per_core": 128,
        "block_dim_limit_x": 2**31 - 1,
        "block_dim_limit_y": 2**16 - 1,
        "block_dim_limit_z": 2**16 - 1,
        "memory_bandwidth": int(card.bytes_a_second),
        "l2_cache_size": card.cache_megabytes << 20,
        "clock_rate_ghz": card.gigahertz,
        "device_memory_size": card.gigabytes << 30,
        "cuda_compute_capability": "{{ major: {} minor: {} }}".format(*card.capability),
    }
    fields = " ".join(f"{name}: {value}" for name, value in limits.items())
    target = (
        f'gpu_device_info {{ {fields} }} platform_name: "CUDA" '
        f'device_description_str: "{card.name}" runtime_version {{ major: 13 }} '
        "dnn_version_info { major: 9 }"
    )
    topology = topologies.get_topology_desc("any", "cuda", target_config=target, topology="1x1x1")
    return topology.devices[0]


def as_a_large_job():
    """In this context a few points take the programs of a million."""
    for_job = Backend.for_job
    return mock.patch.object(Backend, "for_job", lambda backend, _: for_job(backend, math.inf))


@functools.lru_cache(maxsize=8)
def compiled(program, card):
    with jax.enable_x64(True):
        return program.compile(card.device)


def sized(task, inputs, card, rows, cap=None):
    """The program that this card would be given for so many rows, and its bytes."""
    make = functools.partial(program_of, task, inputs, "gpu", False)
    sizes = Sizes(make, lambda program: bytes_of(compiled(program, card)), cap or card.cap)
    return sizes.program_for(rows)
