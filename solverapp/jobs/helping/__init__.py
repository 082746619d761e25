"""One solve on many workers. Solver processes import this too, so nothing here imports Django."""

# For a sender, which has better things to do than wait for the broker.
IMPATIENT = {"max_retries": 0, "socket_connect_timeout": 1, "socket_timeout": 2}
