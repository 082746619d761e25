"""The queue and the worker. docs/reference/jobs.md has the rules for turns, limits and faults.

- The database is the queue. A Celery message only wakes the workers, which then take jobs until none is left.
  They also look at the table every second, and work on while the broker is away.
- A claim is a conditional `UPDATE` that raises the job's attempt number and starts a lease, timed by the
  database's clock. Every later write names that number, so a worker that has lost its job can store nothing.
- The work happens in a solver process, one for each slot, which is kept warm between jobs and exits when its
  standard input closes. The worker renews the lease, stores progress five times a second and watches memory.
  A solve's progress has its bounds, its best plan and what it is doing.
- The log holds at most 100,000 characters. Past that it keeps its first lines and its latest, and marks the
  cut.
- Threads. A job without `threads` gets all the worker's cores if it is alone there, and an equal share if
  others are running or waiting. The share is fixed when it starts.
- Cancelling and time limits stop a solve within about two seconds, inside HiGHS too, and keep its best plan.
  A solver that has not stopped 10 s after a cancel is killed; the run then has no result, but shows its best
  plan, and can be continued from its last checkpoint.

The site serves at once. If the solver's kernels are not cached, one process compiles them behind it, in a
minute or two, and the status page says so.

- Reading, generating, `extensive-form`, `simple-recourse`, and `auto` on small problems: They run. Under
  `auto`, heuristics and rivals join when the kernels are there.
- Other jobs: They go back to the queue and say what they wait for. They hold no slot, no time limit runs, and
  a cancel is immediate.
- Lookups: The table answers. An unseen scenario gets a 429 that names the cause.

The cache is shared by all installs with the same kernel sources, Python version, numba and processor. After
compiling, and when a site starts, folders are removed that no process holds and none has used for 30 days.
"""
