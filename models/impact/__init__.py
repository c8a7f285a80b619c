"""A microsimulation of the health impact of a risk factor, after IMPACTncd (Kypridemos et al.).

Only the method of IMPACTncd is taken. One sex is simulated at a time. The *causes* are the
diseases, followed by one entry for all other causes of death.
"""
