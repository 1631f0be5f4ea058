"""The Gaussian approximation of the states around their mode, in time linear in the series' length."""
