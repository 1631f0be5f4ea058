"""The paper's nine figures."""
