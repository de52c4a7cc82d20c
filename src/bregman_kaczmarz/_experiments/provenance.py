"""What made the results: versions, processor, seeds and data."""

from __future__ import annotations

import os
import platform
import re
from collections.abc import Iterable, Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any

PACKAGES = "bregman-kaczmarz", "numpy", "scipy", "numba", "llvmlite", "pandas", "matplotlib"
SETTINGS = "experiments", "table1", "momentum", "races", "studies"


def machine(more_packages: Iterable[str] = ()) -> dict[str, Any]:
    """Describe the machine and the software, with nothing that identifies either's owner."""
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    from llvmlite.binding import get_host_cpu_name

    return {
        "cpu": f"{model[1] if model else platform.processor()} ({get_host_cpu_name()})",
        "cores": os.cpu_count(),
        "system": f"{platform.system()} {platform.machine()}",
        "python": platform.python_version(),
        "versions": {name: version(name) for name in (*PACKAGES, *more_packages)},
    }


def provenance(config: Mapping[str, Any], notes: Mapping[str, Mapping[str, Any]]) -> dict[str, Any]:
    """Return the content of provenance.json."""
    return machine(["snakemake"]) | {
        "seed": config["seed"],
        "seeding": "trial t draws its problem and its rows from SeedSequence([seed, t]).spawn(2)",
        "data": {
            name: {
                key: value
                for key, value in note.items()
                if key not in ("warning", "rejected", "attempt")
            }
            for name, note in notes.items()
        },
        "settings": {key: config[key] for key in SETTINGS if key in config},
    }
