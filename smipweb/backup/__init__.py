"""A whole installation as one zip file that suits any database and file store. See docs/deployment.md."""
