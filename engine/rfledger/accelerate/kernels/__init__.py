"""Regions of a plan as fused loops, generated for numba. The numpy evaluator is their reference."""
