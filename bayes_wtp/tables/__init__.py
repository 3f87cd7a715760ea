"""The one reader that turns a user's table into a tidy, typed one. `reading.py` has its steps.

formats, encodings, delimited, framed, markup, workbooks    a file to cells of text
headers, rows, filters                                      which cells are records
amounts, moments, dates, zones, flags, verdicts, names      cells to values
profiles                                                    what an unread column holds
vocabulary                                                  words in many languages
"""
