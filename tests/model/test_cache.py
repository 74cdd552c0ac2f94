import os
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from filelock import FileLock

from sim_plant import cache, compiled


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "folder", lambda: tmp_path / "cache")
    return tmp_path / "cache"


def double(x):
    return 2 * x


def comes_from_the_cache(**options):
    compiled._digest.cache_clear()  # as in a new process
    function = compiled.kernel(**options)(double)
    assert function(1.5) == 3
    return bool(function.stats.cache_hits)


@pytest.mark.parametrize("lean", [False, True])
def test_a_kernel_is_compiled_once(lean):
    assert [comes_from_the_cache(lean=lean) for _ in range(2)] == [False, True]


def test_each_type_of_argument_has_its_own_entry():
    compiled.kernel(double)(1.5)
    assert repr(compiled.kernel(double)(2)) == "4"


def test_only_a_change_in_a_package_that_it_depends_on_recompiles(tmp_path, monkeypatch):
    monkeypatch.setattr(compiled, "_ROOT", tmp_path)
    for package in ("used", "other"):
        (tmp_path / package).mkdir()
    comes_from_the_cache(depends_on=["used", "absent"])
    (tmp_path / "other" / "law.py").write_text("GAIN = 2")
    assert comes_from_the_cache(depends_on=["used", "absent"])
    (tmp_path / "used" / "law.py").write_text("GAIN = 2")
    assert not comes_from_the_cache(depends_on=["used", "absent"])


def test_closures_are_not_mistaken_for_each_other():
    def times(factor):
        return compiled.kernel(lambda x: factor * x)

    assert [times(2)(1), times(3)(1)] == [2, 3]


@pytest.mark.parametrize(
    "damage", [lambda data: b"", lambda data: data[:-9], lambda data: data[:500] + b"?" + data[501:]]
)
def test_a_damaged_entry_is_made_again(folder, damage):
    comes_from_the_cache()
    (entry,) = folder.iterdir()
    entry.write_bytes(damage(entry.read_bytes()))
    assert [comes_from_the_cache() for _ in range(2)] == [False, True]


def test_a_cache_that_cannot_be_written_is_no_failure(folder):
    folder.write_text("a file is in the way, which stops even root")
    assert [comes_from_the_cache() for _ in range(2)] == [False, False]


def test_an_entry_that_another_is_making_is_waited_for(folder, monkeypatch):
    is_waiting = threading.Event()
    monkeypatch.setattr(cache, "FileLock", lambda *given: (is_waiting.set(), FileLock(*given))[1])

    def latecomer():
        with cache.taking_turns("slow", "key"):
            return cache.load("slow", "key")

    with ThreadPoolExecutor() as pool:
        with cache.taking_turns("slow", "key"):
            is_waiting.clear()
            found = pool.submit(latecomer)
            assert is_waiting.wait(30)
            cache.store("slow", "key", b"made once")
        assert found.result() == b"made once"
    assert len(list(folder.iterdir())) == 1


def test_a_maker_that_never_ends_is_not_waited_for_for_ever(monkeypatch):
    monkeypatch.setattr(cache, "_LONGEST_WAIT_S", 0.2)
    with cache.taking_turns("slow", "key"), cache.taking_turns("slow", "key"):
        cache.store("slow", "key", b"made")
    assert cache.load("slow", "key") == b"made"


def test_a_kernel_is_compiled_in_its_turn(folder, monkeypatch):
    present = []
    monkeypatch.setattr(cache, "store", lambda *_: present.extend(entry.name for entry in folder.iterdir()))
    comes_from_the_cache()
    assert [name.split("-")[:2] for name in present] == [["making", "double"]]


def test_pruning_keeps_what_is_in_use_and_what_is_not_ours(folder, monkeypatch):
    monkeypatch.setattr(cache, "ENTRIES_KEPT", 2)
    cache.store("used", "key", b"1")
    cache.store("stale", "key", b"2")
    (folder / "notes.txt").write_text("mine")
    for entry in folder.iterdir():
        os.utime(entry, (0, 0))
    cache.load("used", "key")
    cache.store("new", "key", b"3")
    assert [cache.load(name, "key") for name in ("used", "stale", "new")] == [b"1", None, b"3"]
    assert (folder / "notes.txt").exists()
