"""Seeded problems, judged by quadrature: is the default call ever wrong without a warning?"""
