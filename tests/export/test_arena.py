import numpy as np

from haarbeat.export.arena import Step, plan


def random_network(rng):
    sizes, steps = {"0": 4}, [Step(["0"])]
    for name in "12345678":
        read = rng.choice(list(sizes), rng.integers(3)).tolist()
        sizes[name] = rng.integers(1, 5)
        steps.append(Step([*read, name], in_place=rng.random() < 0.5))
    return sizes, steps


def test_no_tensor_is_overwritten_while_in_use():
    rng = np.random.default_rng(0)
    for _ in range(300):
        sizes, steps = random_network(rng)
        offsets, memory = plan(sizes, steps), {}
        cells = {name: range(offsets[name], offsets[name] + sizes[name]) for name in sizes}
        for step in steps:
            *read, written = step.tensors
            for name in read:
                assert all(memory[cell] == name for cell in cells[name])
                apart = not set(cells[name]) & set(cells[written])
                assert apart or (step.in_place and cells[name] == cells[written])
            memory |= dict.fromkeys(cells[written], written)


def test_a_chain_needs_room_for_two_tensors():
    steps = [Step("a"), Step("ab"), Step("bc", in_place=True), Step("cd")]
    assert plan({"a": 3, "b": 4, "c": 4, "d": 2}, steps) == {"a": 4, "b": 0, "c": 0, "d": 4}
