import io
import threading

from powerprior.base.progress import terminal_progress


class Terminal(io.StringIO):
    def __init__(self):
        super().__init__()
        self.ticked = threading.Event()

    def isatty(self):
        return True

    def write(self, text):
        if threading.current_thread() is not threading.main_thread() and "1/4" in text:
            self.ticked.set()
        return super().write(text)


def test_the_bar_is_redrawn_during_a_long_step(monkeypatch):
    terminal = Terminal()
    monkeypatch.setattr("sys.stderr", terminal)
    with terminal_progress() as progress:
        progress.stage("fitting", 2)
        progress.extend(2)
        progress.advance()
        assert terminal.ticked.wait(60)
    assert "fitting  25%" in terminal.getvalue() and "left]" in terminal.getvalue()


def test_a_log_gets_the_messages_alone(capsys):
    with terminal_progress() as progress:
        progress.stage("fitting", 2)
        progress.advance()
        progress.say("a finding")
    assert capsys.readouterr().err == "a finding\n"
