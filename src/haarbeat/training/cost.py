"""What a network costs to keep and to run on one window."""

import statistics
import timeit

import torch
from torch.utils.flop_counter import FlopCounterMode

from haarbeat.models.network import Network

TIMINGS = 9


def parameters(network: Network) -> int:
    return sum(tensor.numel() for tensor in network.parameters())


def macs(network: Network) -> int:
    """Multiply-accumulates in convolutions and matrix products."""
    # oneDNN's fused LSTM would hide its products from the counter.
    fused, torch.backends.mkldnn.enabled = torch.backends.mkldnn.enabled, False  # type: ignore[assignment]
    try:
        with FlopCounterMode(display=False) as counter:
            network.eval()(network.blank())
    finally:
        torch.backends.mkldnn.enabled = fused
    return counter.get_total_flops() // 2


@torch.inference_mode()
def latency_ms(network: Network) -> float:
    """The median time on this machine's CPU."""
    window = network.eval().blank()
    return 1000 * statistics.median(
        timeit.repeat(lambda: network(window), number=1, repeat=TIMINGS)
    )


def cost(network: Network) -> dict[str, float]:
    return {measure.__name__: measure(network) for measure in (parameters, macs, latency_ms)}
