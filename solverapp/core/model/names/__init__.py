"""The names of rows and columns, as modelling tools write them and as people type them.

- `spellings`: what tools do to a name, and forms in which that no longer shows.
- `families`: a name as a family and its indices.
- `labels`: where one index ends and the next begins, when underscores join both them and their words.
- `matcher`: finds names and patterns, for stages, headings, plans and lookups.
"""
