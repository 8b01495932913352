import copy
import pickle

import pytest

from partreat_py import PartreatError
from partreat_py._base.remedy import Message, Option, Placeholder, message_of, spelled

ADVICE = "No arm \"model='x'\". " + Message("Pass ", Option("arm", Placeholder("COLUMN"))) + "."


def shout(option):
    return option.name.upper()


def test_a_message_reads_as_python():
    assert ADVICE == "No arm \"model='x'\". Pass arm=COLUMN."


@pytest.mark.parametrize("again", [copy.deepcopy, lambda error: pickle.loads(pickle.dumps(error))])
def test_only_the_options_are_respelled_even_in_a_copy(again):
    message = message_of(again(PartreatError(ADVICE)))
    assert spelled(message, shout) == "No arm \"model='x'\". Pass ARM."
