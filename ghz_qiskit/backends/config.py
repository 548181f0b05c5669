"""backends.toml: named backends, from the user's files and the built-in one."""

import re
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Self

import platformdirs
from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from ghz_qiskit.support.errors import InputError, first_line, suggest
from ghz_qiskit.support.paths import PathLike
from ghz_qiskit.support.text import decode, read_bytes

_NAME = "backends.toml"
_MAX_BYTES = 1 << 20
_SECRET = re.compile(r"token|api.?key|password|secret", re.IGNORECASE)
_HARDWARE_KEYS = {
    "account",
    "instance",
    "dynamical_decoupling",
    "rep_delay_us",
    "max_execution_time_s",
}
_FAULT_KEYS = {"error_scale", "dead_qubits"}
_ANY_SIMULATION_KEYS = {"start_error", "added_phase"}
_Chance = Annotated[float, Field(ge=0, le=1)]
_Positive = Annotated[float, Field(gt=0)]


class Profile(BaseModel):
    """One [backends.NAME] table: noise for a simulator, a fake device or an IBM device."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)

    description: str = ""

    depolarizing_1q: _Chance = 0
    depolarizing_2q: _Chance = 0
    dephasing: _Chance = 0
    over_rotation: float = 0
    t1_us: _Positive | None = None
    t2_us: _Positive | None = None
    gate_time_1q_ns: float = Field(default=35, ge=0)
    gate_time_2q_ns: float = Field(default=300, ge=0)
    readout_time_ns: float = Field(default=1500, ge=0)
    feed_forward_time_ns: float = Field(default=600, ge=0)
    readout_0_to_1: _Chance = 0
    readout_1_to_0: _Chance = 0
    start_error: _Chance = 0
    added_phase: float = 0
    error_scale: float = Field(default=1, ge=0)
    dead_qubits: list[Annotated[int, Field(ge=0)]] = []

    device: str | None = None
    least_busy: bool = False
    account: str | None = None
    instance: str | None = None
    dynamical_decoupling: bool = True
    rep_delay_us: float | None = Field(default=None, ge=0)
    max_execution_time_s: int | None = Field(default=None, ge=1, le=3 * 3600)

    @property
    def is_hardware(self) -> bool:
        """Whether running on it spends QPU time."""
        return self.least_busy or (self.device or "").startswith("ibm_")

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        given = self.model_fields_set - {"description", "device", "least_busy"}
        if self.device is not None and not self.device.startswith(("fake_", "ibm_")):
            raise ValueError("device must start with fake_ or ibm_")
        if self.device and self.least_busy:
            raise ValueError("give device or least_busy, not both")
        if not self.is_hardware and (keys := given & _HARDWARE_KEYS):
            raise ValueError(f"{min(keys)} applies only to an ibm_ device or least_busy")
        if not self.device and not self.least_busy and (keys := given & _FAULT_KEYS):
            raise ValueError(f"{min(keys)} applies only to a fake_ device")
        allowed = _HARDWARE_KEYS if self.is_hardware else _FAULT_KEYS | _ANY_SIMULATION_KEYS
        if (self.device or self.least_busy) and (keys := given - allowed):
            raise ValueError(f"a device brings its own noise, so leave out {min(keys)}")
        if self.t1_us and self.t2_us and self.t2_us > 2 * self.t1_us:
            raise ValueError("t2_us can be at most twice t1_us")
        return self


@dataclass(frozen=True)
class Config:
    """The profiles of all files, where an earlier file's name hides a later one's."""

    default: str
    profiles: dict[str, Profile]
    origins: dict[str, str]


def load_config(config: PathLike | None = None) -> Config:
    """Read the given file, the working folder's, the user's and the built-in one."""
    # A wheel holds the built-in file here; a source tree holds it at its top.
    here = Path(__file__).resolve()
    built_in = next(filter(Path.is_file, (here.with_name(_NAME), here.parents[2] / _NAME)))
    found = (Path(_NAME), platformdirs.user_config_path("ghz-qiskit") / _NAME, built_in)
    files = [*([] if config is None else [Path(config)]), *filter(Path.is_file, found)]
    default, profiles, origins = "", dict[str, Profile](), dict[str, str]()
    for file in reversed(files):
        chosen, tables = _read(file)
        default = chosen or default
        profiles |= tables
        origins |= dict.fromkeys(tables, "built in" if file.resolve() == built_in else str(file))
    return Config(default, profiles, origins)


def find_profile(name: str | None, config: PathLike | None = None) -> tuple[str, Profile]:
    """The name, or the default one, and its profile. Devices need no entry."""
    loaded = load_config(config)
    name = loaded.default if name is None else name
    if name in loaded.profiles:
        return name, loaded.profiles[name]
    if name.lower().startswith(("fake_", "ibm_")):
        return name.lower(), Profile(device=name.lower())
    from ghz_qiskit.backends.fakes import fake_names

    raise InputError(
        f"Unknown backend {name!r}. {suggest(name, [*loaded.profiles, *fake_names()])}"
    )


def _read(file: Path) -> tuple[str, dict[str, Profile]]:
    try:
        document = tomllib.loads(decode(read_bytes(file, _MAX_BYTES), file))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{file} is not valid TOML: {first_line(error)}.") from None
    default, tables = document.get("default", ""), document.get("backends", {})
    if not isinstance(tables, dict) or not all(isinstance(t, dict) for t in tables.values()):
        raise InputError(f"{file}: each backend is a table of its own, headed [backends.NAME].")
    _check_keys(document, ["default", "backends"], f"{file}")
    if not isinstance(default, str):
        raise InputError(f'{file}: default must be a name in quotes, such as "aer".')
    return default, {
        name: _profile(table, f"{file}, [backends.{name}]") for name, table in tables.items()
    }


def _check_keys(table: dict[str, Any], known: list[str], where: str) -> None:
    for key in table:
        if _SECRET.search(key):
            raise InputError(
                f"{where}: a token does not belong in this file. Remove {key}, and save it with "
                "QiskitRuntimeService.save_account or set QISKIT_IBM_TOKEN."
            )
        if key not in known:
            hint = suggest(key, known)
            if isinstance(table[key], dict) and "backends" in known and "Did" not in hint:
                hint = f"Head the table [backends.{key}]."
            raise InputError(f"{where}: unknown key {key!r}. {hint}")


def _profile(table: dict[str, Any], where: str) -> Profile:
    _check_keys(table, list(Profile.model_fields), where)
    try:
        return Profile(**table)
    except ValidationError as error:
        # Never quote a value, here or in a chained error: it might be a token in the wrong place.
        first = error.errors()[0]
        cause = first["msg"].removeprefix("Value error, ")
        if first["loc"]:
            cause = f"{first['loc'][0]}{cause.removeprefix('Input')}"
        raise InputError(f"{where}: {cause}.") from None
