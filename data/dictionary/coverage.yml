benchmarks/coverage.csv:
  about: How often the 95% interval held the true mean of the point returned, a row a method and noise.
  command: python -m benchmarks.coverage
  columns:
    method: the method's name, at its defaults
    noise: normal, skewed (lognormal) or 0/1
    budget: the replications allowed in a run
    runs: how many runs, each with a seed of its own
    coverage: the share of those runs whose interval held the true mean
