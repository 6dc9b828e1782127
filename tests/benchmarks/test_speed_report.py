import pytest

from benchmarks.speed import report, timing


def test_a_missed_target_is_reported_as_missed():
    results = report.Results()
    results.faster("call", 2e-6, "peer", 19e-6, 10)
    results.at_most("step", 3e-9, "peer", 2e-9, 1.5)
    results.at_most("step", 1.06, "bare", 1.0, 1.05)
    assert [row[-1] for row in results.targets] == ["**missed**", "met", "**missed**"]
    assert "| call | 2 µs | peer, 19 µs | 9.5x faster | 10x faster |" in results.markdown()
    assert "| 9.5x faster (**missed**: 10x faster) |" in results.summary()
    assert results.summary().count("missed") == 2


def test_rounds_are_interleaved_and_the_warm_up_is_left_out(monkeypatch):
    clock, order = [0.0], []
    monkeypatch.setattr(timing.time, "perf_counter", lambda: clock[0])
    monkeypatch.setattr(timing.gc, "freeze", lambda: None)

    def contender(name, durations):
        def work():
            order.append(name)
            clock[0] += durations.pop(0)
            return 2

        return work

    contenders = {"a": contender("a", [90, 2, 4, 50]), "b": contender("b", [90, 6, 6, 6])}
    assert timing.seconds_each(contenders, rounds=3) == {"a": 2, "b": 3}
    assert "".join(order) == "abbaabba"


def test_only_the_marked_part_of_the_page_is_rewritten(tmp_path):
    page = tmp_path / "speed.md"
    page.write_text(f"before\n{report.BEGIN}\nold\n{report.END}\nafter\n")
    report.write_between_marks(page, "new")
    assert page.read_text() == f"before\n{report.BEGIN}\nnew\n{report.END}\nafter\n"
    page.write_text("no marks")
    with pytest.raises(ValueError, match="lacks"):
        report.write_between_marks(page, "new")
    assert page.read_text() == "no marks"
