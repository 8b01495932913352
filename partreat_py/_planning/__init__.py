"""Plan an experiment (`power`), and try the estimators (`simulate`), on past data.

Both start from `past` (a table) or `vectors`, draw mock experiments from a `population` under its
design, give them `shapes` of effect, and analyse them in `scores`. `notes` says what to doubt.

For `power`, `plans` solves a `question` for each method. The errors of the mean and of tail come
from an `outlook`, and are checked by a `trial_run`; those of the other methods from `paper_errors`.
For `simulate`, a `rehearsal` runs the mocks, `advice` reads them, and `simulation*` shows them.

Independent units may come as counts or as an engine's summary, with no rows to draw. So `power`
draws these as counts: with replacement to count detections, and without where a density is learnt.
"""
