"""Place a network's tensors in one static array, reusing the memory of those no longer needed."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Step:
    tensors: Sequence[str]  # those it reads, then those it writes
    in_place: bool = False  # whether its one output may overwrite an input of the same size


@dataclass(eq=False)
class _Block:
    size: int
    first: int
    last: int
    offset: int = 0


def plan(sizes: Mapping[str, int], steps: Sequence[Step]) -> dict[str, int]:
    """Return an offset for each tensor, so that none is overwritten while it is needed."""
    last = {name: time for time, step in enumerate(steps) for name in step.tensors}
    blocks: dict[str, _Block] = {}
    for time, step in enumerate(steps):
        spent = [blocks[name] for name in step.tensors if name in blocks and last[name] == time]
        for name in step.tensors:
            if name not in blocks:
                same = (block for block in spent if step.in_place and block.size == sizes[name])
                blocks[name] = next(same, _Block(sizes[name], time, time))
                blocks[name].last = last[name]

    placed: list[_Block] = []
    # The largest are placed first, each in the lowest gap that is free for its whole lifetime.
    for block in sorted(dict.fromkeys(blocks.values()), key=lambda block: -block.size):
        for other in sorted(placed, key=lambda other: other.offset):
            together = other.first <= block.last and block.first <= other.last
            if together and other.offset < block.offset + block.size:
                block.offset = max(block.offset, other.offset + other.size)
        placed.append(block)
    return {name: block.offset for name, block in blocks.items()}
