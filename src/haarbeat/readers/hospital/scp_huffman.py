"""The Huffman codes of SCP-ECG."""

import struct
from typing import NamedTuple

_USE_DEFAULT = 19999  # in place of the number of tables


class Code(NamedTuple):
    """A prefix stands for `value`, for the `raw_bits` that follow it, or for another table."""

    value: int = 0
    raw_bits: int = 0
    switches: bool = False


Table = dict[str, Code]

# As many ones as the magnitude, a zero, and the sign. Larger values follow a prefix uncoded.
DEFAULT: Table = {
    "0": Code(0),
    **{"1" * n + "00": Code(n) for n in range(1, 9)},
    **{"1" * n + "01": Code(-n) for n in range(1, 9)},
    "1" * 9 + "0": Code(raw_bits=8),
    "1" * 10: Code(raw_bits=16),
}


def read_tables(section: bytes) -> list[Table]:
    (n_tables,) = struct.unpack_from("<H", section)
    if n_tables == _USE_DEFAULT:
        return [DEFAULT]
    tables, at = [], 2
    for _ in range(n_tables):
        (n_codes,), at = struct.unpack_from("<H", section, at), at + 2
        table = {}
        for _ in range(n_codes):
            prefix_bits, bits, mode, value, code = struct.unpack_from("<BBBhI", section, at)
            at += 9
            if not (prefix_bits <= bits and 0 < bits <= prefix_bits + 32 <= 64):
                raise ValueError("a code of no length, or too long")
            prefix = f"{code:032b}"[::-1][:prefix_bits]  # stored with its first bit lowest
            table[prefix] = Code(value, bits - prefix_bits, switches=mode == 0)
        tables.append(table)
    return tables


def decode(data: bytes, count: int, tables: list[Table]) -> list[int]:
    """Return the first `count` values."""
    bits = "".join(f"{byte:08b}" for byte in data)
    values: list[int] = []
    table, at = tables[0], 0
    while len(values) < count:
        end = at
        while (code := table.get(bits[at:end])) is None:
            end += 1
            if end > min(len(bits), at + 32):
                raise ValueError("an unknown code, or too few")
        at = end + code.raw_bits
        if at > len(bits):
            raise ValueError("the last value is cut short")
        if code.switches:
            table = tables[code.value - 1]
        elif code.raw_bits:
            values.append(int(bits[end:at], 2) - (int(bits[end]) << code.raw_bits))
        else:
            values.append(code.value)
    return values
