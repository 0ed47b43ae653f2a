"""Make the leads agree between a user's files: by name if possible, and else by position."""

from collections.abc import Mapping
from functools import lru_cache

from haarbeat.cohorts.cells import name_rows
from haarbeat.cohorts.checks import Findings
from haarbeat.core.leads import find, identity, is_unnamed, usual_order


def select_leads(
    leads: dict[int, tuple[str, ...]], findings: Findings
) -> dict[tuple[str, ...], tuple[int | str, ...]]:
    """For each set of leads that a file has, return those to take. Agreeing files need none."""
    shared, warnings = _shared_leads(leads)
    findings.warnings += warnings
    kinds = set(leads.values())
    count = len(shared) or min(map(len, kinds))
    if all(_in_place(shared, names) for names in kinds):
        shared = ()  # positions say the same, and saved runs' digests rest on them
    if not shared and all(len(names) == count for names in kinds):
        return {}
    return {
        names: shared if shared and not all(map(is_unnamed, names)) else tuple(range(count))
        for names in kinds
    }


@lru_cache
def _in_place(shared: tuple[str, ...], names: tuple[str, ...]) -> bool:
    found = [find(name, names) for name in shared]
    return all(match and match.weights == {i: 1} for i, match in enumerate(found))


def _shared_leads(files: Mapping[int, tuple[str, ...]]) -> tuple[tuple[str, ...], list[str]]:
    """Return the lead names by which to align the files of these rows, and any warnings.

    There are no names where the files agree as they are, or can only be matched by position.
    """
    fewest, warnings = min(map(len, files.values())), []
    with_names = {leads for leads in set(files.values()) if not all(map(is_unnamed, leads))}
    named = {row: leads for row, leads in sorted(files.items()) if leads in with_names}
    if len(named) < len(files) and (named or fewest > 1):
        warnings.append(
            f"the leads have no names in {name_rows(sorted(files.keys() - named.keys()))}, "
            "so they are matched by position: check that their order is the same in all files, "
            "and name them with cohort.lead_names"
        )
    shared: list[str] = []
    if len({tuple(map(identity, leads[:fewest])) for leads in with_names}) > 1:
        kinds: dict[tuple[str, ...], list[int]] = {}
        for row, leads in named.items():
            kinds.setdefault(leads, []).append(row)
        for name in sorted({name for leads in kinds for name in leads}, key=usual_order):
            found = [find(name, leads) for leads in kinds]
            # II and MLII may stand in for each other, and then are one lead.
            if not is_unnamed(name) and all(m and m.name not in shared for m in found):
                shared.append(name)
        if len(named) < len(files):
            shared = shared[:fewest]
        listed = "; ".join(f"{', '.join(k)} in {name_rows(kinds[k])}" for k in list(kinds)[:4])
        remarks = {m.note for name in shared for k in kinds if (m := find(name, k)) and m.note}
        outcome = (
            f"they are matched by name, as {', '.join(shared)}"
            if shared
            else "no lead is in all, so they are matched by position, though they may not be alike"
        )
        warning = f"the files' leads differ in name or order ({listed}): {outcome}"
        warnings.append(" ".join([f"{warning}.", *sorted(remarks)]))
    if not shared and any(len(leads) > fewest for leads in files.values()):
        warnings.append(
            f"the files differ in their number of leads, so each gives its first {fewest}, as in "
            + name_rows(sorted(row for row, leads in files.items() if len(leads) == fewest))
        )
    return tuple(shared), warnings
