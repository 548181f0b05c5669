"""ghz-qiskit backends"""

import json
import textwrap
from pathlib import Path

from ghz_qiskit.backends.config import load_config
from ghz_qiskit.cli.common import Json
from ghz_qiskit.support import display


def backends(*, config: Path | None = None, as_json: Json = False) -> None:
    """List the backends. This asks nothing of IBM.

    Args:
        config: A backends.toml to look in first.
    """
    loaded = load_config(config)
    from ghz_qiskit.backends.fakes import fake_names

    entries = [
        {
            "name": name,
            "kind": "hardware" if profile.is_hardware else "fake" if profile.device else "noise",
            "source": loaded.origins[name],
            "description": profile.description,
        }
        for name, profile in loaded.profiles.items()
    ]
    if as_json:
        listing = {"default": loaded.default, "backends": entries, "fake_devices": fake_names()}
        print(json.dumps(listing, indent=2))
        return
    print(display.table_as_text(list(entries[0]), [list(entry.values()) for entry in entries]))
    print(f"\nThe default is {display.printable(loaded.default)}.")
    print(textwrap.fill(f"With no entry: any ibm_<device>, and {', '.join(fake_names())}.", 100))
