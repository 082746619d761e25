"""`auto`: what runs, for how long, and what follows when it stalls or fails."""
