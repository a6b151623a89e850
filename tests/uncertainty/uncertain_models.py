"""Small models whose optimum is the edge of a chance constraint."""

from fsucdsl.loading import load_problem
from fsucdsl.pipeline import Options, solve_problem
from fsucdsl.results.document import document_of

PROMISE = "var x: MW in -1000 MW .. 1000 MW\ncost: -1 USD/MWh * x * dt\n"
FARMS = "unit Farm {{\n param size: MW = 1 MW\n uncertain w: MW ~ {} }}\nFarm A\nFarm B {{ size = 2 MW }}\n"


def solved(path, *settings):
    options = Options()
    return document_of(solve_problem(load_problem(path, settings), options, options.budget()))


def promised(write, text):
    return solved(write(PROMISE + text))["values"]["x"]


def table(header, rows):
    return header + "\n" + "".join(",".join(map(str, row)) + "\n" for row in rows)
