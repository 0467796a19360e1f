"""The length of a recording, from its bytes."""

import random
from pathlib import Path

import pytest

from tests.sdk.answers import wav
from tokentill_client._audio import seconds_of

FILES = {
    path.name: path.read_bytes()
    for path in sorted(Path(__file__).with_name("audio").iterdir())
    if path.suffix != ".md"
}


@pytest.mark.parametrize("name", FILES)
def test_a_file_is_as_long_as_its_sound_and_its_encoders_padding(name):
    assert 3 <= seconds_of(FILES[name]) <= 3.2


@pytest.mark.parametrize("size", [b"\xff\xff\xff\xff", b"\xff\xff\xff\x7f", bytes(4)])
def test_a_wav_whose_size_was_never_filled_in_is_as_long_as_its_bytes(size):
    sound = wav(2)
    assert seconds_of(sound[:40] + size + sound[44:]) == 2


def test_joined_mp3s_count_in_full():
    assert seconds_of(FILES["whole.mp3"] * 3) == pytest.approx(3 * seconds_of(FILES["whole.mp3"]))


@pytest.mark.parametrize("name", ["piped.webm", "piped.mp3"])
def test_a_recording_that_was_cut_off_counts_as_far_as_it_goes(name):
    assert 1.5 < seconds_of(FILES[name][:-300]) < 3


@pytest.mark.parametrize(
    "data", [b"", b"sound", b"\xff" * 9000, b"RIFF\0\0\0\0WAVE", random.Random(1).randbytes(10**5)]
)
def test_what_is_no_recording_has_no_length(data):
    assert seconds_of(data) is None
    assert seconds_of(b"\xff\xfb\x90" + data) in (None, 0.026)  # at most its one frame


@pytest.mark.parametrize("name", FILES)
def test_a_damaged_file_never_raises_or_lasts_for_hours(name):
    chance = random.Random(name)
    for _ in range(300):
        data = bytearray(FILES[name][: chance.choice([None, chance.randrange(1, 1600)])])
        for _ in range(3):
            data[chance.randrange(min(len(data), 900))] = chance.choice([0, 1, 128, 255])
        assert 0 <= (seconds_of(bytes(data)) or 0) < 3600
