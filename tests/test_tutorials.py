"""Each tutorial works word for word, and prints what its page shows."""

import pytest
from studies_on_disk import command
from tutorials import PAGES, follow, shows


def rainhouse(*arguments):
    outcome = command(*arguments)
    assert outcome.status == 0, outcome.err
    return outcome.out


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_a_tutorial_works_word_for_word(page, tmp_path):
    follow(page, tmp_path, rainhouse)
    assert (tmp_path / "synthetic" / "rain.nc").exists()


def test_an_excerpt_with_another_word_or_number_is_noticed():
    printed = "model   rpss\nauto   0.151\n"
    assert shows(printed, "auto 0.15")
    assert not shows(printed, "auto 0.25") and not shows(printed, "mlr 0.15")


def test_synthetic_inputs_never_replace_the_user_s_files(tmp_path):
    (tmp_path / "rain.nc").write_text("mine")
    refused = command("demo", "--inputs", tmp_path)
    assert refused.status == 2 and "other files" in refused.err
    assert [file.read_text() for file in tmp_path.iterdir()] == ["mine"]
