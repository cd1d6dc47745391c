import re
import shlex

import pytest

from noisewise.cli import main


def without_digits(line):
    """A seed gives the same draws only on one type of CPU."""
    return re.sub(r"[\d.]+", "0", line)


@pytest.mark.parametrize("page", ["bounded.md", "multiplied.md"])
def test_the_examples_run_and_print_such_lines(page, repository, tmp_path, monkeypatch, capsys):
    text = (repository / "docs" / page).read_text(encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    names, shown = {}, []
    for language, code in re.findall(r"^```(\w+)\n(.*?)^```", text, re.MULTILINE | re.DOTALL):
        if language == "python":
            exec(code, names)
            continue
        for line in code.replace("\\\n", " ").splitlines():
            if line.startswith("$ noisewise "):
                assert main(shlex.split(line)[2:]) == 0
            else:
                shown.append(without_digits(line))
    assert set() < set(shown) <= set(map(without_digits, capsys.readouterr().out.splitlines()))
