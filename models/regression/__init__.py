"""Regressions in each cell: linear, logistic, stepwise, support vectors and scikit-learn's."""
