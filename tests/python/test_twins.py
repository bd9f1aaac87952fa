"""Advice from a log alone, judged on the plant that wrote it. `benches/twins` has the long version."""

import os
import sys
from pathlib import Path

sys.path.append(str(Path(__file__).parents[2] / "benches" / "twins"))

import main as twins


def test_advice_from_each_form_takes_most_of_the_gain_and_never_misleads(tmp_path):
    program = os.environ["MANYPATH"]
    results = [it for seed in [1, 22] for it in twins.judge(program, seed, tmp_path)]
    assert len(results) == 20
    assert not [it for it in results if twins.misleads(it)]
    assert sum(map(twins.is_good, results)) >= 18, results
