"""Models of the whole field, through its EOFs: the multi-task LASSO and CCA."""
