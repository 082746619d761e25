"""Methods that work on samples. They report estimates with confidence intervals, never proofs."""
