"""The paper's formulation: spline coefficients as columns, and big-M products."""
