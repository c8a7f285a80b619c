"""The extended model: the global stage, with period effects and a closer account of surveys."""
