"""The hardware check: the tests and benchmarks that can run on any GPU, in one file that needs nothing else."""
