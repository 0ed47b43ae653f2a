"""The frequency-localised orthogonal filter bank of Bhurane et al. 2019.

The taps are those of its Table 3. The tests derive them again from the paper's equations.
"""

import numpy as np
import pywt

from haarbeat.core.recording import Array

TABLE_3 = (
    0.2358, 0.6485, 0.6319, 0.1275, -0.2497, -0.1059, 0.1346,
    0.0656, -0.0824, -0.0363, 0.0603, -0.0008, -0.0234, 0.0085,
)  # fmt: skip


def bhurane_wavelet() -> pywt.Wavelet:
    """The length-14 filter as printed, which is orthonormal to about 1e-4."""
    return orthogonal_wavelet("bhurane14", np.array(TABLE_3))


def orthogonal_wavelet(name: str, lowpass: Array) -> pywt.Wavelet:
    """The two-channel bank whose analysis low-pass filter is `lowpass`."""
    highpass = pywt.qmf(lowpass[::-1])[::-1]
    wavelet = pywt.Wavelet(name, filter_bank=(lowpass, highpass, lowpass[::-1], highpass[::-1]))
    wavelet.orthogonal = wavelet.biorthogonal = True
    return wavelet
