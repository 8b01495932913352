"""Run every case on the installed parTreat and store the results: python -m r_reference.record."""

import json

import numpy as np

from partreat_py._rcompat.bridge import r_versions
from r_reference import cases, golden


def main() -> None:
    """Record the cases. Vectors already stored are kept, so only new ones are drawn."""
    vectors, calls = cases.build(np.random.default_rng(0))
    vectors |= golden.load_vectors()
    answers, verdicts = golden.Answers(), {}
    for case in calls:
        comparison = golden.judge(case, vectors, answers.record)
        verdicts[case.name] = comparison.reason or comparison.verdict
    golden.tutorial_report(answers.record)
    answers.save()
    np.savez_compressed(golden.FOLDER / "inputs.npz", allow_pickle=False, **vectors)
    for name, content in (("verdicts", verdicts), ("versions", r_versions())):
        (golden.FOLDER / f"{name}.json").write_text(json.dumps(content, indent=1) + "\n", "utf-8")
    print(f"Recorded {len(calls)} calls.")


if __name__ == "__main__":
    main()
