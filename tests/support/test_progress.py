import io
import sys

from safe_corridor_gym.support.progress import progress_bar


class Terminal(io.StringIO):
    def isatty(self):
        return True


def run_for_an_hour(**options):
    with progress_bar(desc="Working", total=3600, mininterval=0, miniters=1, **options) as bar:
        for second in range(3600):
            bar._time = lambda second=second: bar.start_t + second
            bar.update()
        bar.write("a result", file=sys.stderr)


def test_a_log_file_gets_a_few_whole_lines(capsys):
    run_for_an_hour(leave=True)
    text = capsys.readouterr().err
    lines = text.splitlines()
    assert "\r" not in text and len(lines) == 9 and text.endswith("\n")
    assert lines[-2] == "a result" and "3600/3600" in lines[-1]


def test_a_terminal_gets_a_live_bar_unless_it_is_hidden(monkeypatch):
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    list(progress_bar(range(3), show=False))
    assert terminal.getvalue() == ""
    run_for_an_hour()
    assert terminal.getvalue().count("\rWorking") > 1000
