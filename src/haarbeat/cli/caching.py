"""The command that shows what a workspace stores, and prunes it."""

from typing import TYPE_CHECKING

from haarbeat.cli.arguments import Arguments, Commands
from haarbeat.core.errors import HaarbeatError
from haarbeat.pipeline.store.workspace import Workspace

if TYPE_CHECKING:
    from haarbeat.pipeline.store.inventory import Item
    from haarbeat.pipeline.store.pruning import DeletedRun


def add_to(commands: Commands) -> None:
    sub = commands.add(cache)
    sub.add_argument("--prune", action="store_true", help="delete what is listed as not needed")
    sub.add_argument("--all", action="store_true", help="count every cache entry as not needed")


def cache(arguments: Arguments) -> None:
    """show what the cache and the MLflow store hold, and prune what no run needs"""
    from haarbeat.pipeline.store import inventory, pruning

    workspace = Workspace.find()
    if arguments.prune and _is_busy(workspace):
        raise HaarbeatError("a run is in progress in this workspace: prune when it has ended")
    items, deleted = inventory.cache_items(workspace.cache), pruning.deleted_runs(workspace)
    unneeded = [item for item in items if arguments.all or not item.needed]
    print(f"Cache: {_size(inventory.size_of(workspace.cache))} in {workspace.cache}")
    if items:
        print(_table(items, unneeded))
    print(f"MLflow store: {_size(inventory.size_of(workspace.store))} in {workspace.store}")
    for run in deleted:
        print(f"  not needed, since it was deleted in MLflow: {run.name} ({_size(run.size)})")
    downloads = _size(inventory.size_of(workspace.downloads))
    print(f"Downloads, which are never pruned: {downloads} in {workspace.downloads}\n")
    if not (unneeded or deleted):
        print("There is nothing to prune.")
    elif arguments.prune:
        removed = inventory.remove_items(workspace.cache, unneeded)
        pruning.purge(workspace, deleted)
        print(f"Deleted {_amount(removed, deleted)}.")
    else:
        print(f"Nothing was deleted. Add --prune to delete {_amount(unneeded, deleted)}.")


def _is_busy(workspace: Workspace) -> bool:
    from haarbeat.pipeline.store.run_locks import RunLocks

    if not workspace.store.is_dir():
        return False
    locks = RunLocks(workspace.store)
    return not all(locks.is_gone(file.name) for file in locks.folder.glob(f"{locks.prefix}*"))


def _table(items: "list[Item]", unneeded: "list[Item]") -> str:
    rows = [("step", "entries", "size", "not needed", "size")]
    for step in sorted({item.step for item in items}):
        held, spare = ([i.size for i in some if i.step == step] for some in (items, unneeded))
        rows.append((step, str(len(held)), _size(sum(held)), str(len(spare)), _size(sum(spare))))
    width = max(len(row[0]) for row in rows)
    return "\n".join(
        f"  {step:{width}}" + "".join(f"{c:>12}" for c in rest) for step, *rest in rows
    )


def _amount(items: "list[Item]", runs: "list[DeletedRun]") -> str:
    size = sum(item.size for item in items) + sum(run.size for run in runs)
    return f"{_size(size)} (cache entries: {len(items)}; MLflow runs: {len(runs)})"


def _size(count: int) -> str:
    return f"{count / 1e6:,.1f} MB"
