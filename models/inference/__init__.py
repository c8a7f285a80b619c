"""Sampling for Gaussian hierarchies with a mildly non-linear likelihood."""

import os

# XLA hands small fused operations to a library whose call overhead outweighs them.
os.environ.setdefault("XLA_FLAGS", "--xla_cpu_experimental_ynn_fusion_type=")

import jax

jax.config.update("jax_enable_x64", True)
# Fits run side by side in threads, and a shared dispatch queue would make them take turns.
jax.config.update("jax_cpu_enable_async_dispatch", False)
