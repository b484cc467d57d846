import threading

from gblur.threads.locks import cached_property


def test_a_cached_property_is_computed_once_for_each_object():
    class Counter:
        calls = 0

        @cached_property
        def number(self):
            Counter.calls += 1
            return Counter.calls

    first, second = Counter(), Counter()
    assert [first.number, second.number, first.number, second.number] == [1, 2, 1, 2]


def test_a_cached_property_does_not_wait_for_another_thread():
    both_inside = threading.Barrier(2, timeout=30)

    class Meeting:
        @cached_property
        def place(self):
            return both_inside.wait()

    theirs, ours = Meeting(), Meeting()
    thread = threading.Thread(target=lambda: theirs.place)
    thread.start()
    places = {ours.place}
    thread.join()
    assert places | {theirs.place} == {0, 1}
