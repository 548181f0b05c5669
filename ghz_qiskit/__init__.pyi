# The public API. __init__.py loads these names on first use.

from .backends.ibm.status import RunStatus as RunStatus
from .circuits.builders import (
    basis_circuit as basis_circuit,
    line_circuit as line_circuit,
    tree_circuit as tree_circuit,
    twirl_circuit as twirl_circuit,
)
from .circuits.preparation import Preparation as Preparation
from .estimator.certificate import Certificate as Certificate
from .estimator.estimate import Estimate as Estimate, Fidelity as Fidelity
from .estimator.sweep import Sweep as Sweep
from .files.export import save_table as save_table
from .files.runs import load_run as load_run, save_run as save_run
from .network.budget import Budget as Budget, budget as budget
from .network.monitor import Monitor as Monitor
from .network.results import Study as Study
from .network.sources import (
    Bursts as Bursts,
    DarkCounts as DarkCounts,
    Drift as Drift,
    Independent as Independent,
    Source as Source,
)
from .network.study import study as study
from .plots.device import plot_device as plot_device
from .plots.parity import plot_parity as plot_parity
from .plots.populations import plot_populations as plot_populations
from .plots.running import plot_running as plot_running
from .plots.study import plot_study as plot_study
from .plots.sweep import plot_sweep as plot_sweep
from .protocol.drawing import draw_plan as draw_plan
from .protocol.plan import Plan as Plan
from .protocol.record import Record as Record
from .protocol.target import Target as Target
from .support.errors import (
    BackendError as BackendError,
    InputError as InputError,
    NotFinishedError as NotFinishedError,
)
from .workflows.analyze import analyze as analyze
from .workflows.certify import certify as certify
from .workflows.jobs import cancel as cancel, collect as collect, status as status, submit as submit
from .workflows.report import report as report
from .workflows.run import (
    estimate_fidelity as estimate_fidelity,
    measure as measure,
    prepare as prepare,
)
from .workflows.sweep import sweep as sweep

__version__: str
