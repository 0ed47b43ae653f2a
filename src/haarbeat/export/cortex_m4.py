"""Run a C export as Cortex-M4 firmware in QEMU. This gives its results and size, but no timing."""

import shutil
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from haarbeat.core.errors import HaarbeatError
from haarbeat.export.reference import Reference
from haarbeat.export.tools import C_FLAGS, run_tool

GCC, SIZE, QEMU = "arm-none-eabi-gcc", "arm-none-eabi-size", "qemu-system-arm"
PACKAGES = "gcc-arm-none-eabi libnewlib-arm-none-eabi qemu-system-arm"
TEMPLATES = Path(__file__).parent / "templates"
TARGET = ("-mcpu=cortex-m4", "-mthumb", "-mfloat-abi=hard", "-mfpu=fpv4-sp-d16", "-Os")
LINK = ("-nostartfiles", "--specs=nano.specs", "-Tfirmware.ld", "-Wl,--gc-sections")
MACHINE = ("-machine", "mps2-an386", "-nodefaults", "-display", "none", "-nic", "none")
# Phoemsuk 2026, chapter 6: the 12-lead network on an STM32F469I-DISCO.
THESIS = {"flash_bytes": 85_200, "ram_bytes": 111_700, "macs": 1_693_940}


def missing_tools() -> list[str]:
    if missing := [tool for tool in (GCC, SIZE, QEMU) if not shutil.which(tool)]:
        return missing
    # gcc repeats a name that it cannot find.
    library = run_tool(GCC, *TARGET, "-print-file-name=libc_nano.a", folder=TEMPLATES)
    return [] if Path(library.strip()).is_absolute() else ["newlib"]


def require_tools() -> None:
    if missing := missing_tools():
        raise HaarbeatError(
            f"--cortex-m4 needs {', '.join(missing)}: on Debian, apt install {PACKAGES}"
        )


def emulate(reference: Reference, folder: Path) -> tuple[dict[str, float], dict[str, Any]]:
    """Add firmware to a C export and run it. Return the check of its results, and its sizes."""
    for name in ("firmware.c", "firmware.ld"):
        shutil.copyfile(TEMPLATES / name, folder / name)
    flags = *C_FLAGS, *TARGET, "-ffunction-sections", "-fdata-sections", *LINK
    run_tool(GCC, *flags, "-o", "firmware.elf", "firmware.c", "haarbeat.c", "-lm", folder=folder)
    text, data, bss = map(int, run_tool(SIZE, "firmware.elf", folder=folder).split()[6:9])

    classes = len(reference.recipe.classes)
    record = [("probabilities", "<f4", (classes,)), ("winner", "<i4"), ("stack", "<u4")]
    with tempfile.TemporaryDirectory() as name:
        scratch, image = Path(name), folder.resolve() / "firmware.elf"
        reference.windows.tofile(scratch / "windows.bin")
        run_tool(QEMU, *MACHINE, "-semihosting", "-kernel", image, folder=scratch)
        answers = np.fromfile(scratch / "answers.bin", record)
    if len(answers) != len(reference.windows):
        raise HaarbeatError("the firmware did not score every window: nothing was exported")
    stack = int(answers["stack"].max())
    return reference.check("the firmware", answers["probabilities"], answers["winner"]), {
        "flash_bytes": text + data,
        "ram_bytes": data + bss + stack,
        "static_ram_bytes": data + bss,
        "stack_bytes": stack,
        "compiler": run_tool(GCC, "--version", folder=folder).splitlines()[0],
        "flags": " ".join(flags),
        "thesis": THESIS,
    }
