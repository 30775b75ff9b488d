import pytest

from fstlm.speech.acoustic.tokens import Tokens


def spelled(names):
    return list(Tokens.read(["<blk>", *names.split()]).spellings[1:])


def joined(spellings):
    return "".join(spellings).encode("utf-8", "surrogateescape").decode()


def test_fallback_bytes_write_their_byte():
    assert spelled("▁caf <0xC3> <0xA9> <0x21> <0x0A> <0x00>") == [" caf", "\udcc3", "\udca9", "!", " ", ""]


def test_a_byte_level_piece_keeps_its_whole_characters_and_its_odd_bytes():
    assert spelled("ĠcafÃ ©s ĠæĪĳä» ¬") == [" caf\udcc3", "\udca9s", " 我\udce4\udcbb", "\udcac"]


def test_every_byte_is_read_as_the_tokenizers_library_writes_it():
    tokenizers = pytest.importorskip("tokenizers")
    text = "".join(map(chr, [*range(0xA1, 0x800), *range(0x3041, 0x3097)])) + "!~😀"
    [(piece, _)] = tokenizers.pre_tokenizers.ByteLevel(add_prefix_space=True, use_regex=False).pre_tokenize_str(text)
    assert spelled(piece) == [f" {text}"]


def test_characters_with_a_borrowed_mark_are_no_bytes():
    assert spelled("Ġдом а") == [" дом", "а"]


def test_icefall_bytes_spell_chinese_with_no_spaces():
    assert spelled("▁ƍĩĴ ▁ƋšŒ ▁ƌįš ▁GO ▁") == ["我", "们", "去", " GO", " "]
    assert joined(spelled("▁ƍĩĴ ▁Ƌš Œ ▁ƌ įš")) == "我们去"


@pytest.mark.parametrize(
    "names", ["▁aš ▁už ūš ųš č ė", "▁ž š č ć đ", "▁a ūš š", "▁się ść ż ó", "▁ağ ış ş ı", "▁ɓa ƙ ƴ", "▁ƍĻį é"]
)
def test_latin_letters_are_not_taken_for_bytes(names):
    assert spelled(names) == [name.replace("▁", " ") for name in names.split()]


@pytest.mark.parametrize(
    ("names", "spellings"),
    [
        ("▁我 ▁们 们 ▁の ▁go", ["我", "们", "们", "の", " go"]),
        ("我 们 ##我 ##们 go ##ing", ["我", "们", "我", "们", " go", "ing"]),
        ("我 们 go@@ ing", ["我", "们", "go", "ing "]),
        ("▁我们 ▁明天 ▁去 我 们", [" 我们", " 明天", " 去", "我", "们"]),
        ("▁我 们 明 天", [" 我", "们", "明", "天"]),
        ("▁나 ▁는", [" 나", " 는"]),
    ],
)
def test_a_mark_writes_no_space_where_text_was_cut_into_characters(names, spellings):
    assert spelled(names) == spellings
