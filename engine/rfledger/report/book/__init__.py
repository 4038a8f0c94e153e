"""The specs and tables in the order of their sources' clauses, as pages and as text."""
