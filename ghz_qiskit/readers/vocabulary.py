"""What people call things: the fields beside their shots, and the settings in their names."""

import re
from functools import lru_cache

from ghz_qiskit.readers import cells
from ghz_qiskit.support.errors import InputError

_UNITS = {
    "pi": {"pi", "\u03c0"},
    "deg": {"deg", "degs", "degree", "degrees", "\u00b0"},
    "rad": {"rad", "rads", "radian", "radians"},
}
_VALUE = "value val expectation expect exp expval ev parity parities mean average correlation "
_VALUE += "correlator p0 overlap echo mqc"
_ERROR = "error err std stderr stddev sem se sigma uncertainty uncertainties"
_SHOTS = "shot nshot numshot repetition samples nsamples"
# For each role: the words of which a name needs one, and those that may stand beside them.
_ROLES = {
    "error": (_ERROR, f"{_VALUE} standard dev deviation bar stat statistical"),
    "angle": ("phi phase angle varphi \u03c6 \u03d5", "analysis rotation scan sweep value val"),
    "theta": ("theta \u03b8", "angle value val"),
    "setting": (
        "setting basis bases pauli observable operator op term stabilizer stabiliser "
        "generator axis",
        "label",
    ),
    "value": (_VALUE, "stabilizer pauli signal mitigated corrected"),
    "shots": (_SHOTS, "n num number count per setting circuit point basis each"),
    "total": (_SHOTS, "n num number count total"),
    "width": ("qubit nqubit numqubit slot", "n num number count memory"),
    "size": ("size n l", "ghz system"),
    "label": ("label name tag circuit experiment type kind", ""),
    "id": ("id key", "circuit"),
    "backend": ("backend device machine processor qpu", "id"),
    "mitigated": ("mitigated mitigation corrected", "is readout error"),
    "simulated": ("simulated simulator ideal", "is"),
    "noise": ("noise noisy", "is level model strength"),
    "state": ("state", "prepared"),
    "delay": ("delay", "time us ns ms dt"),
    "metadata": ("metadata meta header param parameter option config info", "task circuit job run"),
}
_FILLERS = {"measurement", "meas", "measured", "raw", "list", "string", "str", "name", "over", "in"}
_FILLERS |= {"of", "unit"}.union(*_UNITS.values())
_NAMED = {"population": "Z", "populations": "Z", "pop": "Z", "computational": "Z", "hadamard": "X"}
_SCANS = {"scan", "sweep", "rotation", "rotations", "oscillation", "oscillations"}
_ANGLE_IN_NAME = re.compile(
    r"(?<![a-z])(?:phi|theta|angle|phase)[ =_:]{0,3}"
    r"(-?\d+[.p]\d+(?:_?(?:deg|rad|pi))?|-?\d+_?(?:deg|rad)|(?<==)-?\d+)(?![a-z0-9/*]|\.\d)"
)

ERROR_WORDS = {*_ERROR.split(), "errors", "errs", "stds", "sigmas", "variance", "variances", "var"}
CONDITIONS = ("backend", "mitigated", "simulated", "noise", "state", "delay")
"""Sets that differ in one of these fields are of different experiments."""
DATA = {"count", "counts", "histogram", "histograms", "hist", "shots", "samples", "memory"}
DATA |= {"measurements", "outcomes", "bitstrings", "bits", "readouts", "frequencies", "dists"}
DATA |= {"probabilities", "probability", "probs", "distribution", "coincidences", "quasi"}
"""The words that only say that something holds outcomes."""
ECHO = {"p0", "overlap", "echo", "mqc"}
"""The words for an all-zero share, which is no parity."""
MITIGATED = {"mitigated", "mit", "corrected", "m3", "zne", "postselected"}
NOT_MEASURED = {"ideal", "exact", "expected", "theory", "theoretical", "noiseless"}
NOT_MEASURED |= {"sim", "simulated", "simulation", "simulator"}
ASIDE = {"top", "dominant", "common", "preview", "cal", "calib", "calibration", "calibrations"}
"""The words for an excerpt of the shots, and for shots of another state."""
BATCHES = {"job", "batch", "batches", "part", "chunk", "rep", "repeat", "repetition"}
"""The words for pieces of one experiment."""


@lru_cache(4096)
def words_of(name: str) -> tuple[str, ...]:
    """A name's words in small letters.

    >>> words_of("rawCounts_ZZZ (run2)")
    ('raw', 'counts', 'zzz', 'run2')
    """
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", name[:200])
    return tuple(re.findall(r"[^\W_]+|\u00b0", spaced.lower()))


@lru_cache(4096)
def field_role(name: str) -> str | None:
    """What a field says about the shots beside it.

    >>> [field_role(name) for name in ("phase_radians", "parity_err", "phase_points")]
    ['angle', 'error', None]
    """
    if {"unit", "units"} & set(words_of(name)) and not unit_in(name):
        return "unit" if set(words_of(name)) <= {"unit", "units", "angle", "phase", "phi"} else None
    for role, (needed, allowed) in _ROLES.items():
        heads = set(needed.split())
        known = heads | _FILLERS | set(allowed.split())
        words = {word if word in known else word.removesuffix("s") for word in words_of(name)}
        if words <= known and words & heads:
            return role
    return None


@lru_cache(4096)
def narrowed_role(name: str) -> str | None:
    """What a field says about some of the sets beside it, and about which.

    >>> [narrowed_role(name) for name in ("shots_zz", "exp_XYY_err", "population", "counts_z")]
    ['shots Z', 'error XYY', 'value population', None]
    """
    words = words_of(name)
    for word in words:
        role = field_role(" ".join(other for other in words if other != word) or "value")
        if word in ("population", "pop") and role in ("value", "error"):
            return f"{role} population"
        about = "parity" if word == "parity" else guess_setting(word)
        if about and role in ("shots", "error"):
            return f"{role} {about[0] if len(set(about)) == 1 else about}"
    return None


def unit_in(name: str) -> str | None:
    """The unit of angles that a name such as "phi (deg)" states."""
    return next((unit for unit, words in _UNITS.items() if words & set(words_of(name))), None)


@lru_cache(4096)
def guess_setting(name: str, width: int | None = None) -> str | None:
    """The one setting that a longer name mentions. A whole number in it may be only an index.

    >>> [guess_setting(name, 3) for name in ("counts_z", "ghz-XYY", "Z0Z1", "phi_0.5", "phi_5")]
    ['Z', 'XYY', 'IZZ', '0.5', None]
    """
    if angle := _ANGLE_IN_NAME.search(name[:200].lower()):
        return re.sub(r"p(?!i)", ".", angle[1].replace("_", ""))
    if width and re.fullmatch(r"([XYZ]_?[0-9]{1,4} ?){2,}", name[:200]) and len(name) <= 200:
        letters = {int(q): letter for letter, q in re.findall(r"([XYZ])_?([0-9]+)", name)}
        string = "".join(letters.pop(qubit, "I") for qubit in reversed(range(width)))
        return None if letters else string
    words = [word.removesuffix("basis").removesuffix("counts") for word in words_of(name)]
    if _SCANS.intersection(words):
        return None
    strings = {word.upper() for word in words if word.strip("i") and not word.strip("ixyz")}
    # XY also names the equator, so it needs the width to speak for it.
    fitting = {text for text in strings if len(text) in (1, width or len(text) * (text != "XY"))}
    found = fitting if strings else {_NAMED[word] for word in words if word in _NAMED}
    return found.pop() if len(found) == 1 and len(strings) < 2 else None


@lru_cache(4096)
def stated_setting(name: str) -> str | float | None:
    """The setting that a name is, if any. An angle need only fit in some unit."""
    try:
        return cells.parse_setting(name, "deg")
    except InputError:
        return None
