"""The solver process. Nothing here imports Django, so it starts quickly and holds no database."""
