"""Tables of every type, with nulls and untidy ids, and a design to go with each."""

import datetime
import hashlib

import numpy as np
import pyarrow as pa

DESIGNS = [
    {},
    {"unit": "person"},
    {"cluster": "home"},
    {"strata": "region"},
    {"strata": "pair"},
    {"cluster": ["site", "room"], "strata": "region"},
    {"unit": "person", "cluster": "home", "strata": ["region", "plan"]},
]
COVARIATES = [(), "before", ["before", "plan"], {"y": ["before", "kind"]}, ["kind", "city"]]
EXTRAS = [
    {},
    {"outcome": ["y", "y/orders", "bought"]},
    {"by": "device"},
    {"where": {"device": ["web", "app"]}, "outcome": ["y", "orders"]},
]
OUTCOME_TYPES = [pa.float64(), pa.decimal128(12, 2), pa.float32(), pa.int32(), pa.string()]


def _arms(rng, group, style):
    if style == 0:
        spellings = np.array([["control", "Control "], ["b", " B"], ["it's", "it's"]])
        return pa.array(spellings[group, (rng.random(group.size) < 0.1) * 1]), "control"
    if style == 1:
        return pa.array(group + 1234567890123456789), 1234567890123456789
    return pa.array(group > 0), None


def _ids(rng, codes, style):
    """Write ids in one of the ways that sources hold them."""
    if style == 0:
        return pa.array(codes)
    if style == 1:
        forms = rng.choice(["{}", "{}.0", " {}", "{}\xa0"], codes.size, p=[0.7, 0.1, 0.1, 0.1])
        return pa.array([form.format(code) for form, code in zip(forms, codes, strict=True)])
    if style == 2:
        return pa.array(codes.astype(float))
    if style == 3:
        return pa.array([datetime.date(2020, 1, 1) + datetime.timedelta(int(k)) for k in codes])
    return pa.array([hashlib.sha1(b"%d" % code).hexdigest()[:12] for code in codes])


def _with_gaps(array, is_gap):
    return pa.array(np.where(is_gap, None, np.array(array.to_pylist(), object)), array.type)


def generated(case, people=2400):
    """Return an Arrow table and the options for it. Consecutive cases go through every choice."""
    rng = np.random.default_rng(case)
    design = DESIGNS[case % 7]
    person = np.arange(people)
    if "unit" in design:
        person = np.append(person, rng.integers(people, size=2 * people))
    n = person.size
    home = person // 4 if "cluster" in design else person
    region, pair = home % 6, home // 3
    group = rng.integers(3, size=people)[home]
    if design.get("strata") == "pair":
        group = home % 3
    # One region has no control arm, and a few people turn up in two arms.
    group = np.where((region == 5) & (design.get("strata") != "pair"), np.maximum(group, 1), group)
    group = np.where((person % 211 == 0) & (rng.random(n) < 0.4), (group + 1) % 3, group)
    size, kind = rng.lognormal(2, 1, people)[person], rng.integers(25, size=people)[person]
    orders = rng.poisson(0.9 + 0.1 * group)
    y = (size * orders * rng.lognormal(kind / 25 + region / 6, 0.6)).round(2)
    y_type = OUTCOME_TYPES[case % 5]
    y = pa.array(y.round() if y_type == pa.int32() else y, mask=rng.random(n) < 0.02)
    y = y.cast(pa.string()).cast(y_type) if y_type != pa.int32() else y.cast(y_type)
    arms, control = _arms(rng, group, case % 3)
    # Most people's city follows from their kind, so that only a joint fit absorbs both.
    cities = rng.integers(120, size=people)[person]
    cities = np.where(person % 10 > 0, kind + cities % 4 * 30, cities)

    def gaps(array, share):
        return _with_gaps(array, rng.random(n) < share)

    table = {
        "arm": gaps(arms, 0.02),
        "y": y,
        "orders": pa.array(orders, mask=rng.random(n) < 0.01),
        "bought": pa.array(orders > 0),
        "before": gaps(pa.array(size), 0.2),
        "plan": gaps(pa.array(np.array(["a", "a ", "b", "c"])[home % 4]), 0.03),
        "kind": pa.array([f"k{k}" for k in kind]).dictionary_encode(),
        "city": pa.array([f"{rng.choice(['c', 'C'])}ity {k}x" for k in cities]),
        "device": gaps(pa.array(np.array(["web", "app", "tv"])[person // 4 % 3]), 0.05),
    }
    ids = {"person": person, "home": home, "site": home // 50, "room": home % 50}
    for k, (name, codes) in enumerate((ids | {"region": region, "pair": pair}).items()):
        if name in str(design):
            table[name] = gaps(_ids(rng, codes, (case // 7 + k) % 5), 0.01)
    options = {"outcome": "y", "arm": "arm", "control": control}
    options |= design | {"covariates": COVARIATES[(case + case // 5) % 5]} | EXTRAS[case % 4]
    if case % 6 == 0:
        options["pool"] = {"new": ["b", "it's"]}
    if "unit" in design and "orders" in options["outcome"]:
        options["aggregate"] = {"orders": "mean"}
    return pa.table(table), options


# Cells that one role could change for another, and whether as a covariate they are categories.
TRAITS = [
    (["1.1", "1.10", "1.2", "2.0"], True),
    (["yes", "no", "Yes", "NO"], False),
    (["yes", "no", "former", "never"], True),
    (["02139", "10001", "30301", "60601"], True),
    (["0.50", "1.50", "2.25", "12.00"], False),
    (["$5", "$20", "$1,250.50", "$80"], False),
]


def with_a_trait(case, people=1200):
    """Return a table whose column "trait" can play any role, and that column as it is meant."""
    rng = np.random.default_rng(case)
    cells, is_category = TRAITS[case]
    level = rng.integers(4, size=people)
    y = np.array([0, 9, 1, 8])[level] + rng.lognormal(size=people)
    table = pa.table({"arm": np.arange(people) % 2, "y": y, "trait": np.array(cells)[level]})
    if is_category:
        return table, np.array(list("abcd"))[level]
    words = {"yes": "1", "no": "0"}
    plain = [words.get(cell.lower(), cell.strip("$").replace(",", "")) for cell in cells]
    return table, np.array(plain, float)[level]
