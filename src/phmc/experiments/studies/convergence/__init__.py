"""Is the application's one chain enough to show the posterior?"""
