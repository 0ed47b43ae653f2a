"""EfficientNet-B0 (Tan and Le 2019) in one dimension, without stochastic depth."""

from torch import nn

from haarbeat.models.layers import Mean, Residual, SqueezeExcite, normed_conv, stack_leads

TOP = 1280
STAGES = (  # width, blocks, expansion, kernel, stride
    (16, 1, 1, 3, 1),
    (24, 2, 6, 3, 2),
    (40, 2, 6, 5, 2),
    (80, 3, 6, 3, 2),
    (112, 3, 6, 5, 1),
    (192, 4, 6, 5, 2),
    (320, 1, 6, 3, 1),
)


def efficientnet(leads: int, channels: int, steps: int, classes: int) -> nn.Module:
    before = 32
    layers = [stack_leads(), normed_conv(leads * channels, before, 3, 2, activation=nn.SiLU)]
    for width, count, expansion, kernel, stride in STAGES:
        first = _block(before, width, expansion, kernel, stride)
        rest = (Residual(_block(width, width, expansion, kernel, 1)) for _ in range(count - 1))
        layers.append(nn.Sequential(first, *rest))
        before = width
    top = normed_conv(before, TOP, activation=nn.SiLU)
    return nn.Sequential(
        *layers, nn.Sequential(top, Mean(), nn.Dropout(0.2), nn.Linear(TOP, classes))
    )


def _block(before: int, after: int, expansion: int, kernel: int, stride: int) -> nn.Module:
    inner = before * expansion
    return nn.Sequential(
        normed_conv(before, inner, activation=nn.SiLU) if expansion > 1 else nn.Identity(),
        normed_conv(inner, inner, kernel, stride, inner, nn.SiLU),
        SqueezeExcite(inner, before // 4, nn.SiLU),
        normed_conv(inner, after, activation=nn.Identity),
    )
