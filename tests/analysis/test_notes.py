import logging

from noisewise.analysis.notes import collected_notes


def test_every_note_is_kept_but_the_terminal_is_spared_repeats(monkeypatch, capsys):
    logger = logging.getLogger("noisewise")
    monkeypatch.setattr(logger, "propagate", False)  # as where no logging has been set up
    pages = [[] for _ in range(30)]
    with collected_notes() as notebook:
        for level, page in enumerate(pages):
            with notebook.page(f"year {level}", page):
                logger.warning("100% the same")
                logger.warning("only %d", level)
        logger.warning("on the whole")
    assert pages == [["100% the same", f"only {level}"] for level in range(30)]
    assert notebook.notes == ["on the whole"]
    lines = capsys.readouterr().err.splitlines()
    assert lines[:3] == ["year 0: 100% the same", "year 0: only 0", "year 1: only 1"]
    assert lines[20] == "on the whole"
    assert lines[21].startswith("40 more")
