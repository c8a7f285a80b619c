"""A microsimulation of health under a risk factor, after IMPACTncd (Kypridemos et al.).

Only its method is taken. One sex is simulated at a time, and a *cause* is a disease or, last of
all, every other cause of death.
"""
