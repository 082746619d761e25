"""One solve on many workers. Solver processes import this too, so nothing here imports Django.

- Offer: An idle worker lists itself in Redis, for two seconds at a time.
- Loan: The solve's process, the coordinator, puts a batch in Redis and sends a Celery task to the least
  loaded helper's batch queue. It lends only what should be back before it would get there itself.
- Help: The helper solves the batch on all its cores, and keeps the scenario problem's template for the next.
  Messages are JSON and numpy arrays, never pickles.
- Taking back: The coordinator never waits. It solves a late batch itself and withdraws the request, so a lost
  helper costs only time.
- A job arrives: The helper drops its batch within about half a second and takes the job.

Only workers of the same release help each other. The counter `parts_by_helpers` shows their share.
"""

# For a sender, which has better things to do than wait for the broker.
IMPATIENT = {"max_retries": 0, "socket_connect_timeout": 1, "socket_timeout": 2}
