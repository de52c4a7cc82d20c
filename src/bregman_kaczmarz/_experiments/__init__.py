"""The experiments: matrix → runs → tidy table → quantiles → figure.

The Snakemake rules and `bregman-kaczmarz compare` both call these functions. They are not
part of the public interface.
"""

DEFAULTS = {"lam": 1.0, "trials": 5, "timed": True}
LABELS = {"bk": "SRK", "exact": "ESRK", "em": "SRK-EM", "rem": "SRK-REM"}
