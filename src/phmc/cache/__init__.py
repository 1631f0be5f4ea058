"""The workflow's cache of results, which knows nothing of the paper.

Each job's result is stored under a key, a hash of its code, settings and inputs. A result whose key is no
longer the job's is stale, and is not used.
"""
