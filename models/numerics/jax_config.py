"""The process-wide JAX settings on which the samplers rely."""

import os


def configure_jax() -> None:
    """Switch JAX to double precision and synchronous dispatch. Call it before making any array."""
    # XLA hands small fused operations to a library whose call overhead outweighs them.
    os.environ.setdefault("XLA_FLAGS", "--xla_cpu_experimental_ynn_fusion_type=")

    import jax

    jax.config.update("jax_enable_x64", True)
    # Fits run side by side in threads, and a shared dispatch queue would make them take turns.
    jax.config.update("jax_cpu_enable_async_dispatch", False)
