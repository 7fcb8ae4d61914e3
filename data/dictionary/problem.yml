published/teso_text.csv:
  about: Numbers stated in the text of Soykan, Mondesire and Rabadi (2025).
  columns:
    quantity: what the number is
    value: the number as printed
    section: where it is stated
results/problem.csv.gz:
  about: Random search on the queue, a row a run, to measure the winner's curse.
  columns:
    length: customers measured in a replication; a fifth as many warm up
    n: replications a trial
    trials: service rates tried
    arrival_rate: customers per unit of time
    servers: servers at the counter
    cost: the price of a server's speed, squared
    seen: the best mean seen
    fresh: the mean of 500 fresh replications at the winner
    exact: the winner's value by Erlang C
