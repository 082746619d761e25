"""What users can do, shared by the pages, the API and the command line."""
