"""How problems and answers show in a notebook: as HTML, and as data frames by family."""
