"""Age-cohort models of the prevalence of tobacco use: WHO's reference model, and an extension.

Both use a stick-breaking construction with three *components*, each with its own linear predictor
on the logit scale: cigarettes (`cig`), other smoking among those who smoke no cigarettes
(`smkextra`), and other tobacco among those who do not smoke (`anyextra`).
"""
