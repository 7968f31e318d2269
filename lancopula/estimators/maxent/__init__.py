"""The maximum-entropy estimator: the series in the exponent. It is not in the paper."""
