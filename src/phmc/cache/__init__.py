"""The workflow's keyed cache: jobs, their keys and their stored results. It knows nothing of the paper."""
