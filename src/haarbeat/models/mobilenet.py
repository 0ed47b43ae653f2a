"""MobileNetV1 (Howard et al. 2017) in one dimension."""

from torch import nn

from haarbeat.models.layers import Mean, normed_conv, stack_leads

STAGES = ((64, 1), (128, 2), (256, 2), (512, 6), (1024, 2))  # width, blocks


def mobilenet(leads: int, channels: int, steps: int, classes: int) -> nn.Module:
    before = 32
    layers = [stack_leads(), normed_conv(leads * channels, before, 3, 2)]
    for stage, (width, count) in enumerate(STAGES):
        blocks = []
        for i in range(count):
            stride = 2 if stage and not i else 1
            blocks += [normed_conv(before, before, 3, stride, before), normed_conv(before, width)]
            before = width
        layers.append(nn.Sequential(*blocks))
    return nn.Sequential(*layers, nn.Sequential(Mean(), nn.Linear(before, classes)))
