"""Put findings into words and tables, in the order that the terminal and the page share."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from partreat_py import __version__
from partreat_py._base.diagnostic import Diagnostic
from partreat_py._base.display import Display
from partreat_py._base.text import (
    effect_cells,
    effect_columns,
    interval_cell,
    interval_heading,
    number,
    percent,
    pvalue_cell,
)
from partreat_py._findings.findings import Contrast, Findings
from partreat_py._fitting.result import (
    gain_sentences,
    has_own_parameters,
    lift_of,
    parameter_sentence,
    shown_parts,
    why_no_lift,
)

# Notes that need nothing from the reader.
_ROUTINE = "model_choice", "ties", "duration"


def is_clear(contrast: Contrast, findings: Findings) -> bool:
    """Tell whether the answer shows an effect, allowing for the number of comparisons."""
    return contrast.answer.adjusted < 1 - findings.rule.level


def answer_sentence(findings: Findings) -> str:
    """Say in one sentence what the experiment found."""
    is_doubted = any(note.severe for note in warnings(findings))
    return _summary(findings) + ("; but read the warnings first." if is_doubted else ".")


def _summary(findings: Findings) -> str:
    contrasts = findings.contrasts
    if len(contrasts) == 1:
        return f"Arm {_finding(contrasts[0], findings)}"
    clear = sum(is_clear(contrast, findings) for contrast in contrasts)
    if not clear:
        return f"None of the {len(contrasts)} comparisons shows a clear {_change(findings)}"
    side = findings.rule.side

    def strength(contrast: Contrast) -> float:
        z = contrast.answer.estimate.tau / contrast.answer.estimate.se
        return side * z if side else abs(z)

    count = f"{clear} of {len(contrasts)} comparisons show{'s' * (clear == 1)}"
    lead = ": arm" if clear == 1 else "; in the clearest, arm"
    clearest = _finding(max(contrasts, key=strength), findings)
    return f"{count} a clear {_change(findings)}{lead} {clearest}"


def _change(findings: Findings) -> str:
    return ("effect", "rise", "fall")[findings.rule.side]


def _finding(contrast: Contrast, findings: Findings) -> str:
    estimate, rule = contrast.answer.estimate, findings.rule
    lift, kind = lift_of(estimate, rule), interval_heading(rule)
    said = f"shows no clear {_change(findings)} {'in' if rule.side else 'on'}"
    if is_clear(contrast, findings):
        said = "raised" if estimate.tau > 0 else "lowered"
    said += f" {contrast.outcome} against {contrast.control!r}: the estimated effect is "
    said += f"{number(estimate.tau, estimate.se)} ({kind}: {interval_cell(estimate, rule)})"
    if lift is None:
        said += f", with no lift, as {why_no_lift(estimate)}"
    else:
        said += f", a lift of {percent(lift.tau, lift.se)} ({interval_cell(lift, rule, percent)})"
    return f"{contrast.treated!r} {said}"


def effects_table(findings: Findings) -> Display:
    """List the answer for every outcome and arm."""
    rule = findings.rule
    last = "adjusted p" if findings.is_adjusted else "p-value"
    rows = [["outcome", "arm", "control mean", "effect", "lift", interval_heading(rule), last]]
    reasons = []
    for contrast in findings.contrasts:
        estimate = contrast.answer.estimate
        lift = lift_of(estimate, rule)
        if lift is None:
            reasons.append(
                f"{contrast.outcome!r} has no lift, as {why_no_lift(estimate)}; its interval is "
                "that of the effect."
            )
        rows.append(
            [
                contrast.outcome,
                contrast.treated,
                number(estimate.control_mean, estimate.se),
                number(estimate.tau, estimate.se),
                percent(lift.tau, lift.se) if lift else "none",
                interval_cell(lift, rule, percent) if lift else interval_cell(estimate, rule),
                pvalue_cell(contrast.answer.adjusted),
            ]
        )
    return Display(rows=rows, sentences=list(dict.fromkeys(reasons)), left=(0, 1))


def _is_routine(note: Diagnostic) -> bool:
    return note.code in _ROUTINE and not note.severe


def warnings(findings: Findings) -> list[Diagnostic]:
    """Return what bears on the answers, the severe first. Other rungs keep their own notes."""
    found = [
        note
        for _, note in findings.notes
        if not _is_routine(note) and (note.severe or note.code not in ("missing", "skipped_rows"))
    ]
    places: dict[Diagnostic, list[str]] = {}
    for contrast in findings.contrasts:
        for note in contrast.answer.estimate.diagnostics:
            if not _is_routine(note):
                places.setdefault(note, []).append(
                    f"{contrast.outcome!r} in arm {contrast.treated!r}"
                )
    for note, where in places.items():
        if len(where) < len(findings.contrasts):
            more = f" and {len(where) - 3} more" * (len(where) > 3)
            note = replace(note, message=f"For {', '.join(where[:3])}{more}: {note.message}")
        found.append(note)
    return sorted(found, key=lambda note: not note.severe)


def rungs_table(contrast: Contrast, findings: Findings) -> Display:
    """Set a contrast's estimates side by side, each with what it assumes."""
    rule = findings.rule
    rows = [["method", *effect_columns(rule), "assumes"]]
    for method, rung in contrast.rungs.items():
        assumes = rung.model.sameness if rung.estimate.assumption else "nothing"
        rows.append([method, *effect_cells(rung.estimate, rule), assumes])
    answer = contrast.answer.estimate
    if findings.request.covariates.get(contrast.outcome):
        rows.append(["unadjusted mean", *effect_cells(answer.difference_in_means, rule), "nothing"])
    sizes = f"{answer.n_treated:,} treated, {answer.n_control:,} control"
    if answer.n_clusters:
        sizes += ", in {1:,} and {0:,} clusters".format(*answer.n_clusters)
    return Display(f"{contrast.title} ({sizes})", rows, left=(0, 5))


def rung_notes(contrast: Contrast) -> tuple[list[Diagnostic], list[Diagnostic]]:
    """Return the notes that concern other rungs than the answer, and the routine notes."""
    told = {(note.code, note.message) for note in contrast.answer.estimate.diagnostics}
    others, routine = [], []
    for note in contrast.diagnostics():
        if _is_routine(note):
            routine.append(note)
        elif (note.code, note.message) not in told:
            owners = [
                m
                for m, rung in contrast.rungs.items()
                if note.message in [own.message for own in rung.estimate.diagnostics]
            ]
            others.append(replace(note, code=f"{note.code}, for {' and '.join(owners)}"))
    return others, routine


def gain(contrast: Contrast, findings: Findings) -> list[str]:
    """Say what the answer gains over the mean, if nothing is amiss."""
    general = [note for outcome, note in findings.notes if outcome in (None, contrast.outcome)]
    return gain_sentences(contrast.answer.estimate, *general, *contrast.diagnostics())


def parameters(contrast: Contrast, findings: Findings) -> Display:
    """List the parts and the parameters of a contrast's models."""
    rows, sentences = [], []
    for rung in contrast.rungs.values():
        estimate = rung.estimate
        for name, part in shown_parts(estimate).items():
            label = f"{estimate.method}: {name.replace('_', ' ')}"
            rows.append([label, *effect_cells(part, findings.rule)])
        if has_own_parameters(estimate):
            sentences.append(
                f"{estimate.method}, {estimate.model} model. {parameter_sentence(estimate)}"
            )
        if estimate.assumption and (
            details := [f"{k.replace('_', ' ')} {v:,.4g}" for k, v in estimate.details.items()]
        ):
            sentences.append(f"{estimate.method}: {', '.join(details)}.")
    return Display("", [["part", *effect_columns(findings.rule)]] * bool(rows) + rows, sentences)


def analysed(findings: Findings) -> list[str]:
    """Say what was analysed: the rows, the design, the options and the version."""
    request = findings.request
    accounts: dict[str, list[str]] = {}
    for outcome, ledger in findings.ledgers.items():
        accounts.setdefault(str(ledger), []).append(outcome)
    said = [f"{', '.join(outcomes)}: {account}." for account, outcomes in accounts.items()]
    randomized = " and ".join(request.cluster) or request.unit
    design = (
        "Each row is taken as" if request.count is None else f"Rows count ({request.count!r}) as"
    )
    design = f"Each {randomized!r} is taken as" if randomized else design
    design += " randomized by itself" if request.count is None or randomized else " so many units"
    if request.strata:
        design += f", within strata of {' and '.join(map(repr, request.strata))}"
    said.append(f"{design}.")
    if request.covariate_columns:
        said.append(f"Adjusted for {', '.join(request.covariate_columns)}.")
    if findings.is_adjusted:
        said.append(
            f"Adjusted p-values allow for {len(findings.contrasts)} comparisons "
            f"({findings.correction}); the intervals do not."
        )
    if findings.sequential is not None:
        said.append(
            "Intervals and p-values hold however often you look, and are tightest near "
            f"{findings.sequential:,} units."
        )
    return [*said, " ".join((*findings.options, f"partreat-py {__version__}."))]


def routine_notes(findings: Findings) -> list[Diagnostic]:
    """Return the notes on the data that need nothing from the reader."""
    several = len(findings.ledgers) > 1
    return [
        replace(note, message=f"{outcome!r}: {note.message}") if several and outcome else note
        for outcome, note in findings.notes
        if _is_routine(note) or (outcome and note.code == "missing" and not note.severe)
    ]


def as_text(findings: Findings, reword: Callable[[str], str] = str) -> str:
    """Write everything for a terminal. `reword` is applied to the messages alone."""

    def told(notes: list[Diagnostic]) -> list[str]:
        return [reword(str(note)) for note in notes]

    blocks = [Display(sentences=[answer_sentence(findings)])]
    if len(findings.contrasts) > 1:
        blocks.append(effects_table(findings))
    blocks.append(Display(sentences=told(warnings(findings))))
    for contrast in findings.contrasts:
        said = gain(contrast, findings)
        if has_own_parameters(contrast.answer.estimate):
            said.append(parameter_sentence(contrast.answer.estimate))
        said += told(rung_notes(contrast)[0])
        blocks.append(replace(rungs_table(contrast, findings), sentences=said))
    routine = [reword(note.message) for note in routine_notes(findings)]
    blocks.append(Display(sentences=[*routine, " ".join(analysed(findings))]))
    return "\n\n".join(text for block in blocks if (text := block.text()))
