"""The options that a user passes through to a solver."""

from collections.abc import Iterable, Mapping

from fsucdsl.base.errors import ModelError, Source, Span, error

SolverOptions = tuple[tuple[str, str], ...]
_SPAN = Span(Source("--solver-option"))
# With one of these a solver answers for another program, so its "infeasible" or its bound would be false of ours.
_CHANGING_THE_PROGRAM = {
    "highs": ("objective_bound", "solve_relaxation", "infinite_bound", "infinite_cost"),
    "cbc": ("cutoff", "increment", "direction", "maximize", "import"),
    "copt": ("objcutoff",),
    "cplex": ("mip.tolerances.uppercutoff", "mip.tolerances.objdifference", "mip.tolerances.relobjdifference"),
    "glpk": ("max", "nomip", "objbnd", "minisat"),
    "gurobi": ("cutoff",),
    "mosek": ("msk_dpar_upper_obj_cut",),
    "xpress": ("mipabscutoff",),
}


def read_options(given: Mapping[str, object] | Iterable[str] | None) -> SolverOptions:
    """From a mapping, or from texts like "presolve=off". Of two values for one option, the later counts."""
    if isinstance(given, str):
        given = [given]
    if isinstance(given, Mapping):
        given = [f"{key}={str(value).lower() if isinstance(value, bool) else value}" for key, value in given.items()]
    options = {}
    for text in given or ():
        key, _, value = (part.strip() for part in str(text).partition("="))
        if not key or not value or not (key + value).isprintable():
            raise error(_SPAN, f"{text!r} is not an option with its value", "write it like presolve=off")
        options[key] = value
    return tuple(options.items())


def require_same_program(solver: str, options: SolverOptions) -> None:
    for key, _ in options:
        word = key.lower().lstrip("-")
        for name in _CHANGING_THE_PROGRAM.get(solver, ()):
            # CBC takes the start of a name for the whole.
            if word == name or (solver == "cbc" and word != "cuts" and name.startswith(word)):
                message = f"with '{key}', {solver} would solve another program, and its verdict could be false"
                raise error(_SPAN, message, "leave it out, or write the condition in the model")


def refusal(solver: str, key: str, value: str, reason: str, remedy: str = "") -> ModelError:
    remedy = remedy or f"see the manual of {solver} for its options"
    return error(_SPAN, f"{solver} does not accept '{key}={value}': {reason}", remedy)


def typed(value: str) -> bool | int | float | str:
    """For a solver that does not say what type an option has."""
    for kind in (int, float):
        try:
            return kind(value)
        except ValueError:
            pass
    return {"true": True, "false": False}.get(value.lower(), value)
