import pytest
from support.sequences import make_wiring

from ionbath.model.errors import InputError


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"pumping": "ttl4"}, 'the device "ttl4" is used 2 times'),
        ({"shutters": ["ttl5"]}, 'the device "ttl5" is used 2 times'),
        ({"dds_clock": "1000 GHz"}, "dds_clock = .*must be less than or equal"),
        ({"counter": "drive"}, 'the device "drive" is used 2 times'),
        ({"dds": [{"device": f"ch{n}", "card": "u"} for n in range(5)]}, '"u" has 5 channels'),
        ({"doppler": 'x")\nimport os'}, "doppler = "),
        ({"doppler": "ttl4\n"}, "doppler = "),
    ],
)
def test_impossible_wiring_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        make_wiring(**changes)
