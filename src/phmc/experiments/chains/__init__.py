"""Chains with the paper's hand-set samplers: planning, running, reading back and verifying them."""
