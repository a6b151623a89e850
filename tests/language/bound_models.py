"""Loads a model from text, and shows its numbers in forms that can be written out by hand."""

from pathlib import Path

import pytest

from fsucdsl.base.errors import ModelError
from fsucdsl.loading import load_problem

MODEL = Path(__file__).resolve().with_name("unsaved.fsuc")


def load(text, *settings):
    return load_problem(MODEL, settings, texts={MODEL: text})


def refusal(text):
    with pytest.raises(ModelError) as caught:
        load(text)
    return caught.value.diagnostics[0].message


def data(expression, unit="1", prelude="", *settings):
    """The value of a data expression in each period, read off as the bound of a decision."""
    return columns(load(f"{prelude}\nvar probe: {unit} >= ({expression})", *settings), "probe").lower.tolist()


def columns(problem, name):
    return next(block for block in problem.program.columns if block.name == name)


def column_name(problem, column):
    """Like 'Plant.power[A,2]' for the instance A in period 2; a product is 'x[1]*y[1]'."""
    block = problem.program.block_of(column)
    if block.factors:
        return "*".join(column_name(problem, factor[column - block.start]) for factor in block.factors)
    keys = ",".join(str(axis.labels[axis.codes[column - block.start]]) for axis in block.labels.axes)
    return f"{block.name}[{keys}]" if keys else block.name


def terms(problem, linear, event=None):
    """For each entry, its nonzero coefficients by name. The constant is called '1'."""
    linear = linear.simplified()
    entries = [{"1": round(constant, 9)} if abs(constant) > 1e-12 else {} for constant in linear.constant.tolist()]
    for row, column, signal, value in zip(linear.row, linear.column, linear.signal, linear.coefficient, strict=True):
        factors = [column_name(problem, column)] if column >= 0 else []
        factors += [event.signals[signal].name] if signal else []
        entries[row]["*".join(factors)] = round(float(value), 9)
    return entries


def rows(problem, name):
    """Each row's left side less its right."""
    return terms(problem, next(block for block in problem.program.rows if block.name == name).body)


def cost(problem, name):
    return terms(problem, problem.program.costs[name])[0]
