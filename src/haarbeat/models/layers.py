"""Parts that several convolutional networks share."""

import torch
from torch import Tensor, nn
from torch.nn import functional


def stack_leads(steps: int = 0, shortest: int = 0) -> nn.Module:
    """To (windows, leads x channels, steps), padded with zeros if a network needs more steps."""
    if steps >= shortest:
        return nn.Flatten(1, 2)
    return nn.Sequential(nn.Flatten(1, 2), nn.ZeroPad1d((0, shortest - steps)))


def normed_conv(
    before: int,
    after: int,
    kernel: int = 1,
    stride: int = 1,
    groups: int = 1,
    activation: type[nn.Module] = nn.ReLU,
) -> nn.Module:
    conv = nn.Conv1d(before, after, kernel, stride, kernel // 2, groups=groups, bias=False)
    # At torch's momentum, a deep network's running statistics lag for a hundred batches.
    return nn.Sequential(conv, nn.BatchNorm1d(after, momentum=0.5), activation())


class Mean(nn.Module):
    """Over time."""

    def forward(self, maps: Tensor) -> Tensor:
        return maps.mean(-1)


class Swap(nn.Module):
    """Between (windows, channels, steps) and (windows, steps, channels)."""

    def forward(self, maps: Tensor) -> Tensor:
        return maps.transpose(1, 2)


class Residual(nn.Module):
    def __init__(self, *layers: nn.Module, shortcut: nn.Module | None = None) -> None:
        super().__init__()
        self.branch, self.shortcut = nn.Sequential(*layers), shortcut or nn.Identity()

    def forward(self, maps: Tensor) -> Tensor:
        return self.branch(maps) + self.shortcut(maps)


def projection(before: int, after: int) -> nn.Module | None:
    """What a shortcut needs where the width changes."""
    return None if before == after else nn.Conv1d(before, after, 1)


class SqueezeExcite(nn.Module):
    """Rescales each channel by a function of all channels' means."""

    def __init__(self, width: int, squeezed: int, activation: type[nn.Module] = nn.ReLU) -> None:
        super().__init__()
        self.gain = nn.Sequential(
            Mean(), nn.Linear(width, squeezed), activation(), nn.Linear(squeezed, width)
        )

    def forward(self, maps: Tensor) -> Tensor:
        return maps * self.gain(maps).sigmoid()[..., None]


class LongConv(nn.Conv1d):
    """A convolution that keeps the length, and trains a long kernel in the frequency domain.

    The result is the same. Blocks of twice the kernel's length need 4 products an output in place
    of one for each tap.
    """

    def __init__(self, before: int, after: int, kernel: int) -> None:
        super().__init__(before, after, kernel)

    def forward(self, maps: Tensor) -> Tensor:
        kernel, steps = self.kernel_size[0], maps.shape[-1]
        maps = functional.pad(maps, ((kernel - 1) // 2, kernel // 2))
        if not self.training or self.in_channels < kernel or self.bias is None:
            return super().forward(maps)
        size, hop = 2 * kernel, kernel + 1
        blocks = functional.pad(maps, (0, -steps % hop)).unfold(-1, size, hop)
        analysis, synthesis = (matrix.to(maps) for matrix in _fourier(size, hop))
        x_real, x_imag = torch.einsum("pfn,wibn->pfwbi", analysis, blocks).flatten(2, 3)
        k_real, k_imag = torch.einsum("pfn,oin->pfoi", analysis[..., :kernel], self.weight).mT
        spectra = torch.stack(
            [x_real @ k_real + x_imag @ k_imag, x_imag @ k_real - x_real @ k_imag]
        ).unflatten(2, (len(maps), -1))
        outputs = torch.einsum("pfn,pfwbo->wobn", synthesis, spectra)
        return outputs.flatten(2)[..., :steps] + self.bias[:, None]


def _fourier(size: int, kept: int) -> tuple[Tensor, Tensor]:
    """The real DFT and the first `kept` samples of its inverse, as (real or imaginary, bin, n)."""
    forward, bins = torch.fft.rfft(torch.eye(size)).T, torch.eye(size // 2 + 1)
    inverse = torch.fft.irfft(torch.stack([bins + 0j, bins * 1j]))
    return torch.stack([forward.real, forward.imag]), inverse[..., :kept]
