"""Models that solve at once, and a view of a folder."""

from support import ROOT

RELEASED = ROOT / "tests" / "compatibility" / "0.1" / "result"
# It costs 5 MW * 2 h * 30 USD/MWh, and is infeasible once `need` is above 10 MW.
BUYING = """horizon 2 periods of 1 h
param need: MW = 5 MW
var x: MW in 0 .. 10 MW
enough: x >= need
cost energy: 30 USD/MWh * x * dt
"""
WITH_EVENT = f"""{BUYING}
event Push {{
  state y: MW = 0
  1 s * der(y) == x - y
  far: always y <= 20 MW
}}
Push push
"""


def contents(folder):
    """What any reader finds in a folder's visible files."""
    files = (path for path in folder.rglob("*") if path.is_file())
    named = {path.relative_to(folder).as_posix(): path for path in files}
    return {name: path.read_bytes() for name, path in named.items() if not name.startswith(".")}
