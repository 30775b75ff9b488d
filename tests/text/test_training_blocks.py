from fstlm import Text
from fstlm.text.sentences import Tokenization
from fstlm.text.training_blocks import split_for_training


def test_blocks_are_joined_within_a_file_alone_so_that_messages_name_the_right_one(tmp_path):
    first = tmp_path / "first"
    second = tmp_path / "second"
    first.write_text("go on\n" * 100_000)  # over two blocks
    second.write_text("stop\n")
    blocks = split_for_training(Text([first, second]), Tokenization())
    assert [(each.block.name, each.lines.size) for each in blocks] == [(str(first), 100_000), (str(second), 1)]
