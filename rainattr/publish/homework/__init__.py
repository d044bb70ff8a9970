"""Homework that marks itself, on a simulated trial for each student.

The assignments are in `book/homework`. `setting.py` makes one into a notebook for each student, in
which `recorder.py` shows each answer as plain data. `marking.py` holds those records to the tests
that `checks.py` works out. Only `running.py` ever executes a student's code.
"""
