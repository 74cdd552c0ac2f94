import pytest

from plantctl.userio.nested import rebuilt


def test_a_stored_list_may_be_shorter_than_today_but_is_never_cut():
    assert rebuilt([0, 0, 0], [1, 2]) == [1, 2, 0]
    with pytest.raises(ValueError, match="longer"):
        rebuilt([0, 0], [1, 2, 3])
