"""How a network's layers arrange some windows, in two dimensions."""

from functools import partial
from typing import Any

import numpy as np
import torch
from sklearn.decomposition import PCA
from sklearn.manifold import TSNE
from threadpoolctl import threadpool_limits
from torch import nn

from haarbeat.core.recording import Array
from haarbeat.models.network import Network, as_tensor

MAX_LAYERS, COMPONENTS, PERPLEXITY = 5, 30, 30


@threadpool_limits.wrap(1)  # type: ignore[untyped-decorator]
def embed_layers(network: Network, features: Array, seed: int) -> dict[str, Array]:
    """Return the t-SNE points of the input, and of layers from the first to the last."""
    outputs = {"input": features.reshape(len(features), -1), **_outputs(network, features)}
    return {name: _tsne(values, seed) for name, values in outputs.items()}


@torch.inference_mode()
def _outputs(network: Network, features: Array) -> dict[str, Array]:
    outputs: dict[str, Array] = {}

    def keep(name: str, _layer: nn.Module, _input: Any, output: Any) -> None:
        first = output[0] if isinstance(output, tuple) else output
        outputs.setdefault(name, first.reshape(len(features), -1).numpy().copy())

    layers = [
        (name if not name.isdigit() else f"layer {name}", layer)
        for name, child in network.body.named_children()
        for layer in (child[:1] if isinstance(child, nn.ModuleList) else [child])
        if list(layer.parameters())
    ]
    chosen = set(np.linspace(0, len(layers) - 1, MAX_LAYERS).round().astype(int))
    hooks = [layers[i][1].register_forward_hook(partial(keep, layers[i][0])) for i in chosen]
    network.eval()(as_tensor(features))
    for hook in hooks:
        hook.remove()
    return outputs


def _tsne(values: Array, seed: int) -> Array:
    if min(values.shape) > COMPONENTS:
        values = PCA(COMPONENTS, random_state=seed).fit_transform(values)
    perplexity = min(PERPLEXITY, (len(values) - 1) / 3)
    tsne = TSNE(perplexity=perplexity, max_iter=500, init="random", random_state=seed)
    return tsne.fit_transform(values.astype(np.float32))
