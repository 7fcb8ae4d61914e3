results/sensitivity.csv.gz:
  about: TESO with one setting changed at a time, at equal budget, a row a run.
  columns:
    problem: the queue, or the bowl (the sphere in ten variables)
    budget: replications that the search may spend
    tabu_size: recent bins that are tabu
    elite_size: best points remembered
    diversify: the chance that a later trial is random
    schedule: how the perturbation shrinks
    replications: replications a trial
    allocation: whether they all go to the candidate (fixed) or are dealt out (ocba)
    patience: evaluations without an improvement before it stops; the budget means never
    regret: the exact value of the answer less the optimum
    spent: replications spent by the search
