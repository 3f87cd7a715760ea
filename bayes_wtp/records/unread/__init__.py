"""Names the columns that are not read, though their values could change the answer.

Each rule asks whether an unread column could be something that its table lacks, and returns the
question with the line to write, or else None. It judges by the values first. A header can raise
the question too, or settle which remedy is offered.
"""
