"""What `haarbeat export` prints, from what it saves in export.json."""

from typing import Any


def summary(about: dict[str, Any]) -> str:
    size = f", {about['parameters']:,} parameters, {about['macs']:,} MACs" if about["macs"] else ""
    lines = [f"{about['model']} ({', '.join(about['classes'])}){size}"]
    lines += [
        f"{where}: within {check['largest_difference']:.1e} of Python "
        f"on {check['windows']} simulated windows"
        for where, check in about["checks"].items()
    ]
    if sizes := about.get("cortex_m4"):
        lines += [
            f"\n{'Cortex-M4':20}{'flash KB':>10}{'RAM KB':>10}{'MACs':>12}",
            _row("this firmware", sizes | {"macs": about["macs"]}),
            _row("Phoemsuk, 12 leads", sizes["thesis"]),
            f"RAM is {sizes['static_ram_bytes']:,} static bytes, with the window, and "
            f"{sizes['stack_bytes']:,} of stack. An emulator shows no time or energy.\n",
        ]
    return "\n".join([*lines, about["notice"]])


def _row(name: str, sizes: dict[str, Any]) -> str:
    flash, ram = sizes["flash_bytes"] / 1000, sizes["ram_bytes"] / 1000
    return f"{name:20}{flash:10.1f}{ram:10.1f}{sizes['macs']:12,}"
