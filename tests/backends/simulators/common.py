from pathlib import Path

from scipy import stats

from tests import truth


def profile(**keys):
    lines = ["[backends.test]", *(f"{key} = {value}" for key, value in keys.items())]
    Path("backends.toml").write_text("\n".join(lines))
    return "test"


def assert_share(found, chance, trials):
    assert abs(found - chance) <= truth.SIGMAS * (chance * (1 - chance) / trials) ** 0.5


def assert_same_distribution(first, second):
    cells = [cell for cell in first.keys() | second.keys() if first[cell] + second[cell] >= 10]
    table = [
        [*(c[cell] for cell in cells), c.total() - sum(c[cell] for cell in cells) + 1]
        for c in (first, second)
    ]
    assert stats.chi2_contingency(table).pvalue > 1e-5
