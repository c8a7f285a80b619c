"""The extended model: the global stage, with period effects and a fuller model of survey error."""
