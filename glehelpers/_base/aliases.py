"""Old import paths. Every import that a release allowed still works, from the tables here.

To move a module, add a row to `_MOVED`. A package needs a row for each module in it too, or
those would be loaded twice. To move or rename a name, list it in `_FORMER_NAMES` under the
module that had it, and give its new place in `_NEW_PLACES`. Pickles find their classes the same
way. All paths are relative to `glehelpers`.

The tables serve the library's own names, and not those that a module took from NumPy or others.
A name that has moved can be read at its old place, but patching it there does not change what
the library calls.
"""

import importlib
import importlib.abc
import importlib.machinery
import pkgutil
import sys
from types import ModuleType
from typing import Any

# Each old module imports as the very same object as its new one.
_MOVED = {
    "aliases": "_base.aliases",
    "averaging": "_engine.plan",
    "cautions": "_engine.diagnostics",
    "chapters._input": "reports._input",
    "chapters.transitions": "reports._transitions",
    "claims": "chapters.claims",
    "curves": "_base.curves",
    "exact.linear": "exact._linear",
    "exact.twins": "exact.discrete",
    "execution": "_engine.execution",
    "export": "files.export",
    "files.arrays": "files._formats.arrays",
    "files.columns": "files._columns",
    "files.containers": "files._containers",
    "files.delimited": "files._formats.delimited",
    "files.grace": "files._formats.grace",
    "files.headers": "files._headers",
    "files.lammps": "files._formats.lammps",
    "files.matlab": "files._formats.matlab",
    "files.naming": "files._headers",
    "files.scanner": "files._formats.scanner",
    "files.table": "files._parsed_table",
    "files.text": "files._formats.text",
    "files.times": "files._times",
    "files.xlsx": "files._formats.xlsx",
    "fitting.advice": "fitting._diagnostics",
    "fitting.creep": "kernels._creep",
    "fitting.data_fit": "fitting.fit",
    "fitting.diagnosis": "fitting._diagnostics",
    "fitting.displacement": "fitting.msd._search",
    "fitting.msd_advice": "fitting.msd._diagnostics",
    "fitting.msd_data": "fitting.msd._data",
    "fitting.power_law": "kernels.power_law",
    "fitting.resampling": "fitting._resampling",
    "fitting.result": "fitting.results",
    "fitting.scaled": "fitting._data",
    "fitting.search": "fitting._search",
    "fitting.selection": "fitting._selection",
    "fitting.weights": "fitting._data",
    "integrators": "_engine.compiled",
    "integrators.arrivals": "_engine.compiled.arrivals",
    "integrators.coefficients": "_engine.compiled.coefficients",
    "integrators.compiling": "_engine.compiled.compiling",
    "integrators.elementary": "_engine.compiled.elementary",
    "integrators.ensemble": "_engine.compiled.ensemble",
    "integrators.force_source": "_engine.compiled.force_source",
    "integrators.forces": "_engine.compiled.forces",
    "integrators.innovations": "_engine.compiled.innovations",
    "integrators.lookup": "_engine.compiled.forces",
    "integrators.normals": "_engine.compiled.normals",
    "integrators.pushes": "_engine.compiled.steering_step",
    "integrators.reduction": "_engine.compiled.reduction",
    "integrators.simd": "_engine.compiled.simd",
    "integrators.steps": "_engine.compiled.steps",
    "keywords": "_retired",
    "moments": "_engine.moments",
    "noise": "_engine.noise",
    "paper": "chapters.paper",
    "parameters": "_base.parameters",
    "passage": "observables",
    "potentials.bonds": "potentials._bonds",
    "potentials.equilibrium": "potentials._equilibrium",
    "potentials.formula": "potentials._formula",
    "potentials.rewriting": "potentials._rewriting",
    "potentials.series": "potentials._taylor",
    "report": "chapters.report",
    "rivals": "chapters.rivals",
    "sampling": "_engine.blocks",
    "scorecard": "chapters.scorecard",
    "screening.effects": "screening.morris",
    "screening.indices": "screening.results",
    "screening.shares": "screening.sobol",
    "screening.study": "screening._study",
    "steering": "_engine.steering",
    "symbolic": "chapters.symbolic",
    "tables": "_base.display",
    "trajectory": "fitting.trajectory",
    "trajectory.correlations": "fitting.trajectory._memory",
    "trajectory.doubts": "fitting.trajectory._diagnostics",
    "trajectory.fit": "fitting.trajectory.fit",
    "trajectory.landscape": "fitting.trajectory._landscape",
    "trajectory.memory": "fitting.trajectory._memory",
    "trajectory.result": "fitting.trajectory.results",
    "trajectory.series": "fitting.trajectory._timeseries",
    "trajectory.splines": "fitting.trajectory._landscape",
    "validation": "_base.validation",
    "values": "_base.parameters",
}

# For each module of today, the names that it once offered and no longer has.
_FORMER_NAMES = {
    "_base.display": "Tabular table",
    "_engine.blocks": "outcomes",
    "_engine.compiled.steering_step": "Pushes",
    "_engine.diagnostics": "reviewed",
    "_engine.moments": "Remarks",
    "_engine.plan": "estimate",
    "_engine.steering": "Weighted Pilot",
    "chapters.claims": "loglog_slope slope_stderr table",
    "chapters.report": (
        "quiet_fit columns window weighted_fit named_potential velocity_time time_grid"
    ),
    "chapters.scorecard": "show_errata",
    "chapters.symbolic": "isometry formula",
    "estimators": "estimate",
    "exact.continuous": "drift_matrix",
    "files": "Table read_text",
    "files._formats.scanner": "NUMBER MISSING SHORT_RUN Run line_numbers",
    "files._formats.text": "read_text Line Table",
    "files._parsed_table": "Table chosen",
    "files._times": "in_order",
    "fitting": "fit_power_law",
    "fitting._data": "Scaled",
    "fitting._diagnostics": "FitWarning advice_on",
    "fitting._resampling": "Noise student",
    "fitting._search": "Problem",
    "fitting.fit": "quiet_fit",
    "fitting.inversion": "lags",
    "fitting.msd": (
        "Prony Summary Array FitWarning Creep Displacements inertial_time advice_on_msd "
        "unseen_flow ScaledMSD Fit needs fit_msd"
    ),
    "fitting.msd._diagnostics": "advice_on_msd",
    "fitting.msd._search": "Displacements",
    "fitting.trajectory._diagnostics": "doubts doubts_of_kernel",
    "fitting.trajectory._timeseries": "Series",
    "fitting.trajectory.results": "Stages",
    "observables": "Gauge LaggedProducts as_paths gauge_for",
    "reports._transitions": "quiet_fit",
    "results": "table",
}

# The same for names that it only imported for its own use, or that only a pickle asks for.
_BORROWED_NAMES = {
    "chapters": "measures",
    "files": "check",
    "_base.curves": "Tabular",
    "_engine.compiled.ensemble": "Pushes",
    "_engine.compiled.arrivals": "store",
    "_engine.compiled.steps": "STREAM_WORDS",
    "_engine.diagnostics": "Remarks",
    "_engine.plan": "reviewed Sampling Gauge gauge_for outcomes Pilot",
    "_engine.steering": "Gauge outcomes",
    "chapters.prose": "with_error",
    "chapters.report": (
        "data_fit FitWarning fit_prony Curve Array lammps_temperature to_ipi to_lammps Fit "
        "relative_weights fit_without_warnings drift_matrix DoubleWell EvenWell Harmonic "
        "math np re warnings"
    ),
    "chapters.scorecard": "literal",
    "estimators": (
        "start_notes step_notes Perturbation "
        "Sampling sampling_call as_paths Job Segment outcomes require_memory Array COUPLINGS "
        "Gauge LaggedProducts gauge_for OU"
    ),
    "exact.discrete": "Tabular GLE OU",
    "files._columns": "Table",
    "files._formats.arrays": "Table",
    "files._formats.delimited": "Run Table",
    "files._formats.grace": "Run Table",
    "files._formats.lammps": "Run Table",
    "files._formats.matlab": "Table",
    "files._formats.text": "Run chosen Array",
    "files._formats.xlsx": "Table",
    "files._headers": "Run Table",
    "files._times": "Table sweeps NO_TIMES",
    "files.reading": (
        "Table chosen in_order containers arrays read_mat read_xlsx text_tables sweeps NO_TIMES"
    ),
    "fitting._data": "lags Problem",
    "fitting._diagnostics": "Scaled",
    "fitting._resampling": "Scaled Problem",
    "fitting._selection": "Scaled Problem",
    "fitting.fit": (
        "advice_on Scaled Curve Prony Array checked_samples integrated_kernel Problem grow "
        "log_spaced predict _Scaled"
    ),
    "fitting.msd._data": "Displacements Scaled",
    "fitting.msd._search": "drift_matrix",
    "fitting.results": "Tabular Scaled",
    "fitting.trajectory._diagnostics": "Series",
    "fitting.trajectory._landscape": "Series",
    "fitting.trajectory._memory": "Series",
    "fitting.trajectory.fit": "quiet_fit doubts doubts_of_kernel Stages Series",
    "fitting.trajectory.results": "student Tabular",
    "kernels": "Array check",
    "models": "Potential",
    "observables": (
        "OU Segment Steps require_memory GLE "
        "_Arrivals _Correlation _Function _SquaredDisplacement"
    ),
    "potentials": "Array Scalars check",
    "reports._transitions": "FitWarning fit_trajectory",
    "results": "Tabular",
    "screening": (
        "check "
        "estimate Model require_model COUPLINGS resolve_seed Observable Recorded Run table "
        "Array"
    ),
    "screening.morris": "Sampling sampling_call",
    "screening.sobol": "Sampling sampling_call",
}

# Where each of those names is now. A key with a module before it holds for that module alone.
_NEW_PLACES = {
    "Curve": "_base.curves:Curve",
    "Tabular": "_base.display:Displayable",
    "Summary": "_base.display:Summary",
    "with_error": "_base.display:with_error",
    "Scalars": "_base.parameters:Scalars",
    "check": "_base:validation",
    "Array": "_base.validation:Array",
    "Job": "_engine.blocks:Job",
    "Segment": "_engine.blocks:Segment",
    "Steps": "_engine.blocks:Steps",
    "as_paths": "_engine.blocks:as_paths",
    "require_memory": "_engine.blocks:require_memory",
    "outcomes": "_engine.blocks:run_blocks",
    "store": "_engine.compiled.simd:store",
    "STREAM_WORDS": "_engine.compiled.normals:STREAM_WORDS",
    "Pushes": "_engine.compiled.steering_step:SteeringArrays",
    "reviewed": "_engine.diagnostics:with_diagnostics",
    "start_notes": "_engine.diagnostics:start_notes",
    "step_notes": "_engine.diagnostics:step_notes",
    "Perturbation": "stencils:Perturbation",
    "Gauge": "_engine.evaluators:Evaluator",
    "LaggedProducts": "_engine.evaluators:LaggedProducts",
    "_Arrivals": "_engine.evaluators:_Arrivals",
    "_Correlation": "_engine.evaluators:_Correlation",
    "_Function": "_engine.evaluators:_Function",
    "_SquaredDisplacement": "_engine.evaluators:_SquaredDisplacement",
    "gauge_for": "_engine.evaluators:evaluator_for",
    "Remarks": "_engine.moments:Diagnostics",
    "COUPLINGS": "_engine.noise:COUPLINGS",
    "resolve_seed": "_engine.noise:resolve_seed",
    "Pilot": "_retired:Pilot",
    "Sampling": "_retired:Sampling",
    "Weighted": "_retired:Weighted",
    "estimate": "_retired:estimate",
    "formula": "_retired:formula",
    "isometry": "_retired:isometry",
    "chapters.report.quiet_fit": "_retired:quiet_curve_fit",
    "reports._transitions.quiet_fit": "_retired:quiet_trajectory_fit",
    "read_text": "_retired:read_text",
    "sampling_call": "_retired:sampling_call",
    "show_errata": "_retired:show_errata",
    "table": "_retired:table",
    "measures": "chapters.measures:",
    "loglog_slope": "chapters.measures:loglog_slope",
    "slope_stderr": "chapters.measures:slope_stderr",
    "literal": "chapters.prose:literal",
    "chapters.claims.table": "chapters.prose:table",
    "containers": "files._containers:",
    "arrays": "files._formats.arrays:",
    "read_mat": "files._formats.matlab:read_mat",
    "text_tables": "files._formats.text:text_tables",
    "read_xlsx": "files._formats.xlsx:read_xlsx",
    "sweeps": "files._runs:sweeps",
    "Table": "files._parsed_table:ParsedTable",
    "chosen": "files._parsed_table:chosen_table",
    "Line": "files._rows:Line",
    "MISSING": "files._rows:MISSING",
    "NUMBER": "files._rows:NUMBER",
    "Run": "files._rows:RowRun",
    "SHORT_RUN": "files._rows:SHORT_RUN",
    "line_numbers": "files._rows:line_numbers",
    "in_order": "files._times:rising_times",
    "lammps_temperature": "files.export:lammps_temperature",
    "to_ipi": "files.export:to_ipi",
    "to_lammps": "files.export:to_lammps",
    "relative_weights": "fitting._data:relative_weights",
    "Scaled": "fitting._data:ScaledData",
    "_Scaled": "fitting._data:ScaledData",
    "checked_samples": "fitting._data:checked_samples",
    "lags": "fitting._data:lag_times",
    "advice_on": "fitting._diagnostics:diagnose",
    "Noise": "fitting._resampling:CurveNoise",
    "student": "fitting._resampling:student_factor",
    "Problem": "fitting._search:CurveProblem",
    "grow": "fitting._search:grow",
    "log_spaced": "fitting._search:log_spaced",
    "predict": "fitting._search:predict",
    "needs": "fitting._selection:needs",
    "fit_prony": "fitting.fit:fit_prony",
    "fit_without_warnings": "fitting.fit:fit_without_warnings",
    "NO_TIMES": "files._columns:NO_TIMES",
    "quiet_fit": "fitting.fit:fit_without_warnings",
    "integrated_kernel": "fitting.inversion:integrated_kernel",
    "Creep": "kernels._creep:Creep",
    "ScaledMSD": "fitting.msd._data:ScaledMSD",
    "advice_on_msd": "fitting.msd._diagnostics:diagnose_msd",
    "unseen_flow": "fitting.msd._diagnostics:unseen_flow",
    "Displacements": "fitting.msd._search:MSDProblem",
    "inertial_time": "fitting.msd._search:inertial_time",
    "fit_msd": "fitting.msd.fit:fit_msd",
    "Fit": "fitting.results:Fit",
    "FitWarning": "fitting.results:FitWarning",
    "doubts_of_kernel": "fitting.trajectory._diagnostics:diagnose_kernel",
    "doubts": "fitting.trajectory._diagnostics:diagnose_series",
    "Series": "fitting.trajectory._timeseries:TimeSeries",
    "fit_trajectory": "fitting.trajectory.fit:fit_trajectory",
    "Stages": "fitting.trajectory.results:TrajectoryStatistics",
    "data_fit": "fitting:fit",
    "fit_power_law": "kernels.power_law:fit_power_law",
    "Prony": "kernels.prony:Prony",
    "drift_matrix": "kernels.prony:drift_matrix",
    "GLE": "models:GLE",
    "Model": "models:Model",
    "OU": "models:OU",
    "require_model": "models:require_model",
    "Observable": "observables:Observable",
    "Potential": "potentials.expression:Potential",
    "DoubleWell": "potentials.wells:DoubleWell",
    "EvenWell": "potentials.wells:EvenWell",
    "Harmonic": "potentials.wells:Harmonic",
    "warnings": "reports._exports:warnings",
    "columns": "reports._input:columns",
    "math": "reports._input:math",
    "np": "reports._input:np",
    "re": "reports._input:re",
    "window": "reports._input:window",
    "named_potential": "reports._kernel:named_potential",
    "weighted_fit": "reports._kernel:weighted_fit",
    "time_grid": "reports._time_steps:time_grid",
    "velocity_time": "reports._time_steps:velocity_time",
    "Recorded": "results:Recorded",
    "screening.Run": "results:Run",
}

MOVED = {f"glehelpers.{old}": f"glehelpers.{new}" for old, new in _MOVED.items()}


def _lost_attributes() -> dict[str, dict[str, str]]:
    """Return for each module the attributes that it has lost, each with its new place."""
    lost: dict[str, dict[str, str]] = {}
    for old, new in MOVED.items():
        package, _, name = old.rpartition(".")
        lost.setdefault(MOVED.get(package, package), {})[name] = f"{new}:"
    for module, names in [*_FORMER_NAMES.items(), *_BORROWED_NAMES.items()]:
        for name in names.split():
            place = _NEW_PLACES.get(f"{module}.{name}") or _NEW_PLACES[name]
            lost.setdefault(f"glehelpers.{module}", {})[name] = f"glehelpers.{place}"
    return lost


_LOST_ATTRIBUTES = _lost_attributes()


def _restore_attributes(module: Any) -> None:
    """Let `module` serve the attributes that it has lost, when they are asked for."""
    places = _LOST_ATTRIBUTES[module.__name__]

    def lost_attribute(name: str) -> Any:
        if name not in places:
            raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")
        return pkgutil.resolve_name(places[name])

    module.__getattr__ = lost_attribute

    # A star import gives what it did: the former names, and with no __all__ the borrowed.
    key = module.__name__.removeprefix("glehelpers.")
    former, borrowed = (
        names.get(key, "").split() for names in (_FORMER_NAMES, _BORROWED_NAMES)
    )
    if hasattr(module, "__all__"):
        module.__all__ = [*module.__all__, *former]
    elif (former or borrowed) and not hasattr(module, "__path__"):
        # A package is left alone, since its star import follows the modules loaded so far.
        names = [*vars(module), *former, *borrowed]
        module.__all__ = [name for name in names if not name.startswith("_")]


class _Importer(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    """Redirects the modules that have moved, and gives others their lost attributes."""

    def find_spec(
        self, name: str, path: Any, target: Any = None
    ) -> importlib.machinery.ModuleSpec | None:
        if name in MOVED:
            return importlib.machinery.ModuleSpec(name, self)
        if name not in _LOST_ATTRIBUTES:
            return None
        spec: Any = importlib.machinery.PathFinder.find_spec(name, path)
        if spec is not None:
            execute = spec.loader.exec_module

            def execute_and_restore(module: ModuleType) -> None:
                execute(module)
                if module.__name__ == name:  # A zip archive has one loader for many modules.
                    _restore_attributes(module)

            spec.loader.exec_module = execute_and_restore
        return spec

    def exec_module(self, module: ModuleType) -> None:
        # An import returns whatever it finds in sys.modules afterwards.
        sys.modules[module.__name__] = importlib.import_module(MOVED[module.__name__])


# First in line, so that a file left behind by an older installation is not found.
sys.meta_path.insert(0, _Importer())
_restore_attributes(sys.modules["glehelpers"])
