"""Show a student's answers in the notebook's outputs, where the marker finds them.

Each hand-out holds the source of `Recorder`, so it needs no particular release. Its imports are
inside its methods, where no variable of the student's can replace them.
"""


class Recorder:
    """Records the answers in this notebook. It can't tell whether they are right."""

    PREFIX = "Homework record 1: "  # the number is the format's
    LONGEST = 5000  # characters of an answer

    def __init__(self, student: str, seed: int, week: int, names: dict[str, list[str]]) -> None:
        self.whose = {"student": student, "seed": seed, "week": week}
        self.names = names  # the variables that answer each question
        self.records: dict[str, tuple[str, str]] = {}
        self.question = ""  # the one last checked

    @classmethod
    def plain(cls, value: object) -> object:
        """The value as JSON holds it. One that is too long or too rich raises an error."""
        import json

        text = json.dumps(value, default=lambda x: x.tolist() if hasattr(x, "tolist") else float(x))
        if len(text) > cls.LONGEST:
            raise ValueError("too long")
        return json.loads(text)

    def check(self, question: str) -> "Recorder":
        """Record an answer. In a `with` block, a test that fails is shown, and stops nothing."""
        import datetime
        import json

        self.records.pop(question, None)
        self.question, values = question, {}
        for name in self.names[question]:
            try:
                values[name] = self.plain(globals()[name])
            except KeyError:
                self.show(f"✗ Not recorded: {name} has no value yet.")
                return self
            except (TypeError, ValueError):
                self.show(f"✗ Not recorded: {name} must be a number, some text or a short list.")
                return self
        time = datetime.datetime.now(datetime.UTC).isoformat()
        record = {**self.whose, "question": question, "time": time, "values": values}
        shown = ", ".join(f"{name} = {value!r}" for name, value in values.items())
        words = f"✓ Recorded for {self.whose['student']}: {shown}"
        if not values:
            words = f"✓ Your code for {question} will be run to mark it."
        self.records[question] = words, self.PREFIX + json.dumps(record)
        self.show(*self.records[question])
        return self

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: object, traceback: object) -> bool:
        if isinstance(error, Exception) and self.question in self.records:
            words, record = self.records[self.question]
            complaint = f"✗ But it fails its check. {error}"
            self.records[self.question] = f"{words} {complaint}", record
            self.show(complaint)
        return isinstance(error, Exception)

    def summary(self) -> None:
        for question in self.names:
            if question in self.records:
                self.show(*self.records[question])
            else:
                self.show(f"✗ Missing: {question}. Run its answer, then the cell after it.")
        if len(self.records) == len(self.names):
            self.show("Nothing is missing. Save the notebook with its outputs, and hand it in.")

    def show(self, words: str, record: str = "") -> None:
        import html

        from IPython.display import display

        shown = {"text/html": f"<p>{html.escape(words)}</p>", "text/plain": f"{words}\n{record}"}
        display(shown, raw=True)
