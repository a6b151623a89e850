"""A request in each solver's own option names."""

import math
from typing import Any

from fsucdsl.backends.solver import Request

# Each solver's own names for the relative gap, the time limit, the node limit and the integrality tolerance.
_OPTIONS = {
    "cbc": ("ratioGap", "seconds", "maxNodes", "integerTolerance"),
    "copt": ("RelGap", "TimeLimit", "NodeLimit", "IntTol"),
    "cplex": ("mip.tolerances.mipgap", "timelimit", "mip.limits.nodes", "mip.tolerances.integrality"),
    "cuopt": ("mip_relative_gap", "time_limit", "", ""),
    "cupdlpx": ("", "TimeLimit", "", ""),
    "glpk": ("mipgap", "tmlim", "", ""),
    "gurobi": ("MIPGap", "TimeLimit", "NodeLimit", "IntFeasTol"),
    "knitro": ("mip_opt_gap_rel", "maxtime", "mip_maxnodes", ""),
    "mindopt": ("MIP/GapRel", "MaxTime", "", ""),
    "mosek": ("MSK_DPAR_MIO_TOL_REL_GAP", "MSK_DPAR_OPTIMIZER_MAX_TIME", "", ""),
    "scip": ("limits/gap", "limits/time", "limits/nodes", "numerics/feastol"),
    "xpress": ("miprelstop", "timelimit", "maxnode", "miptol"),
}
_STRICT = 1e-9
_LONGEST = 1e9


def options_for(name: str, request: Request) -> dict[str, Any]:
    seconds = max(math.floor(request.seconds), 1) if name == "glpk" and request.seconds < _LONGEST else request.seconds
    values = request.gap, seconds if seconds < _LONGEST else None, request.effort, _STRICT if request.strict else None
    return {key: value for key, value in zip(_OPTIONS.get(name, ()), values, strict=False) if key and value is not None}
