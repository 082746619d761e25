"""A whole installation as one zip file that suits any database and file store.

docs/reference/stored-formats.md has its layout.
"""
