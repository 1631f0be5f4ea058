"""The building blocks of compiled code: SIMD vectors, random numbers, shared records and the code cache."""
