import pytest

from noma_gym.experiments.sweep.config import read_config
from noma_gym.toolkit import read_toml
from support.files import write


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text", ["", " \t\r\n\n", "# episodes = 5\n", "[scenario]\n[grid]\n", "[[scenario]]\n"]
)
def test_a_file_that_sets_nothing_gets_a_note(text, encoding, tmp_path, caplog):
    path = write(tmp_path, text, "sweep.toml", encoding)
    assert read_config(path).points == [{}]
    (note,) = caplog.messages
    assert note.startswith(f"{path} sets no option, so the defaults apply")


@pytest.mark.parametrize("text", ["optimum = false", "seeds = []", "[[scenario]]\n[[scenario]]\nn_gbs = 4"])
def test_any_value_is_enough_for_silence(text, tmp_path, caplog):
    assert read_toml(write(tmp_path, text, "sweep.toml")) and not caplog.messages
