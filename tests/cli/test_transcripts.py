import json
import logging

from fstlm import Transcript
from fstlm.cli.transcripts import summed_up

SAID = {"a": ["go", "to", "the", "Sea"], "b": ["go"], "c": ["to"]}
DONE = [Transcript("a", ("go", "to", "the", "sea")), Transcript("b", ("no",))]
GREEDY = [Transcript("a", ("GO", "TO", "THE", "SEE")), Transcript("c", ("TO",))]


def test_the_greedy_reading_is_rated_on_the_same_utterances_ignoring_case(capfd, caplog):
    caplog.set_level(logging.INFO, "fstlm")
    summed_up(DONE, SAID, False, None)
    alone = list(caplog.messages)
    caplog.clear()
    summed_up(DONE, SAID, False, None, greedy=GREEDY)
    assert caplog.messages == [*alone, "ignoring case, the greedy reading has 40.00% and the decoder 20.00%"]
    summed_up(DONE, SAID, True, None, greedy=GREEDY)
    assert json.loads(capfd.readouterr().out)["ignoring_case"] == {"rate": 1 / 5, "greedy_rate": 2 / 5}


def test_the_message_names_the_unit(caplog):
    caplog.set_level(logging.INFO, "fstlm")
    summed_up([Transcript("u", ("我", "用", "ipod"))], {"u": ["我用ipad"]}, False, None)
    [message] = caplog.messages
    assert message.startswith("character error rate 33.33% (1 in 3 characters")
    assert message.endswith("plain character error rate 16.67%")
