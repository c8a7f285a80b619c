"""The values that the flags of the commands can take."""

from typing import Literal, get_args

ChangeKind = Literal["rows", "population", "estimates", "probabilities"]
ModelName = Literal["reference", "extended"]
Phase = Literal["prep", "global", "country", "eval", "agg", "viz"]
Profile = Literal["full", "quick"]
Size = Literal["demo", "who", "dense"]
AnalysisKind = Literal["backtest", "compare", "transitions", "impact"]
PHASES: tuple[Phase, ...] = get_args(Phase)
